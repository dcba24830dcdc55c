import { AccessDeniedException } from '../../../core/index.js';
import { browserPath, type EndpointContext, type PluginEndpoint } from '../../../plugin/index.js';
import { FactorRequestException } from '../changes.js';
import { text } from './messages.js';
import { sendManagementPage } from './pages.js';
import { PASSKEY, type PasskeyParts, PATHS } from './parts.js';

const MAX_LABEL_LENGTH = 100;

/** Adds the page on which users see their passkeys, and the requests that rename and remove one. */
export function addManagement(parts: PasskeyParts): void {
  const { chain } = parts;
  const add = (
    name: string,
    method: PluginEndpoint['method'],
    path: string,
    handle: PluginEndpoint['handle'],
  ): void =>
    chain.addEndpoint({ name, method, path, handle, access: 'account', returnTo: PATHS.register });
  chain.addEndpoint({
    name: 'passkeys-page',
    method: 'GET',
    path: PATHS.register,
    access: 'anyone',
    returnTo: PATHS.register,
    handle: (context) => sendManagementPage(parts, context),
  });
  add('passkey-rename', 'POST', PATHS.rename, (context) => rename(parts, context));
  add('passkey-remove', 'POST', PATHS.remove, (context) =>
    remove(parts, context, context.field('id')),
  );
  add('passkey-delete', 'DELETE', `${PATHS.register}/{id}`, (context) =>
    remove(parts, context, context.parameter),
  );
}

/** Reads the name that a user gives a passkey. */
export function labelOf(given: unknown): string {
  const label = typeof given === 'string' ? given.trim() : '';
  if (label && label.length <= MAX_LABEL_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(label)) return label;
  throw new FactorRequestException('bad_label', text('bad_label', { count: MAX_LABEL_LENGTH }));
}

async function rename(
  { host, store, chain }: PasskeyParts,
  context: EndpointContext,
): Promise<void> {
  const { name } = await host.requireRecentProof(context);
  const label = labelOf(context.field('label'));
  const id = context.field('id');
  const own = (await store.listByUser(name)).find((passkey) => passkey.id === id);
  if (!own || (await store.rename(name, own.id, label)) !== true) throw new AccessDeniedException();
  done(context, `${chain.routePrefix}${PATHS.register}?renamed`);
}

async function remove(
  { host, store, chain }: PasskeyParts,
  context: EndpointContext,
  id: string | undefined,
): Promise<void> {
  const user = await host.requireRecentProof(context);
  const all = await store.listByUser(user.name);
  const own = all.find((passkey) => passkey.id === id);
  if (!own) throw new AccessDeniedException();
  if (all.length === 1) await host.checkRemoval(context, user, PASSKEY);
  if ((await store.remove(user.name, own.id)) !== true) throw new AccessDeniedException();
  await host.removed(user, PASSKEY);
  done(context, `${chain.routePrefix}/account?done=passkey-removed`);
}

function done({ wantsJson, response }: EndpointContext, page: string): void {
  if (wantsJson) response.send(204);
  else response.redirect(browserPath(page));
}
