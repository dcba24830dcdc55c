import { log, StoreCalls } from '../../../plugin/index.js';
import type { SecondFactor } from '../factor.js';
import { BROWSER_SCRIPT } from './browser-script.js';
import { addLogin } from './login.js';
import { addManagement } from './management.js';
import { text } from './messages.js';
import { type PasskeyOptions, passkeySettings, STORE_METHODS } from './options.js';
import { accountSection } from './pages.js';
import { PASSKEY, PATHS } from './parts.js';
import type { Passkey, PasskeyStore } from './passkey-store.js';
import { recordPasskeyStore } from './record-passkey-store.js';
import { addRegistration } from './registration.js';
import { loadWebAuthn } from './webauthn.js';

/** Passkeys and security keys for `multiFactor`: as a whole login, or as its second step. */
export function passkeys(options: PasskeyOptions): SecondFactor {
  const settings = passkeySettings(options);
  return {
    kind: PASSKEY,
    configure(chain, host) {
      // A package can only be loaded asynchronously, so a missing one cannot fail the build.
      loadWebAuthn().catch((err: unknown) => log('error', 'Passkeys will not work.', { err }));
      const store = settings.store ? bounded(settings.store) : recordPasskeyStore(chain.records);
      const parts = { ...settings, chain, host, store };
      addLogin(parts);
      addRegistration(parts);
      addManagement(parts);
      chain.addEndpoint({
        name: 'passkey-script',
        method: 'GET',
        path: PATHS.script,
        access: 'anyone',
        handle: ({ response }) =>
          response.send(200, BROWSER_SCRIPT, 'text/javascript; charset=utf-8'),
      });
      return {
        challengePage: chain.routePrefix + PATHS.login,
        label: () => text('use'),
        isEnrolled: async (username) => (await store.listByUser(username)).length > 0,
        remove: (username) => store.removeAll(username),
        section: (_context, user) => accountSection(parts, user.name),
        notices: { 'passkey-added': () => text('added'), 'passkey-removed': () => text('removed') },
      };
    },
  };
}

/** The store with a time-out on each call, and any failure as a 503. */
function bounded(store: PasskeyStore): PasskeyStore {
  const calls = new StoreCalls('The passkey store', undefined);
  const given = store as unknown as Record<string, (...args: unknown[]) => unknown>;
  const methods = STORE_METHODS.map((name) => [
    name,
    (...args: unknown[]) => calls.ask(() => given[name]?.(...args)),
  ]);
  return {
    ...(Object.fromEntries(methods) as PasskeyStore),
    listByUser: (username) => calls.ask(async () => requireList(await store.listByUser(username))),
  };
}

/** Taken for "no passkeys", an odd answer such as a driver's result object would let a password in. */
function requireList(passkeys: readonly Passkey[]): readonly Passkey[] {
  if (Array.isArray(passkeys)) return passkeys as readonly Passkey[];
  throw new TypeError('PasskeyStore.listByUser must give an array.');
}
