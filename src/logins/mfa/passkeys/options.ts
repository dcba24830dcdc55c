import { isIP } from 'node:net';
import { ConfigurationError } from '../../../core/index.js';
import {
  booleanOption,
  checkOptions,
  checkStore,
  choiceOption,
  textOption,
  originOption,
} from '../../../plugin/index.js';
import type { PasskeyStore } from './passkey-store.js';
import type { RelyingParty } from './webauthn.js';

/** Options of `passkeys`. */
export interface PasskeyOptions {
  /** The site's origin as browsers see it, or several. */
  readonly origin: string | readonly string[];
  /** The domain that passkeys belong to. Changing it makes them all useless. Default: the first origin's host. */
  readonly rpId?: string;
  /** What authenticators call the site. Default: `rpId`. */
  readonly rpName?: string;
  /** `required` refuses an authenticator that checks no PIN or fingerprint. Default: `preferred`. */
  readonly userVerification?: 'required' | 'preferred';
  /** False makes a passkey a second step only. Default: true. */
  readonly passwordless?: boolean;
  /** Default: the chain's record store. */
  readonly store?: PasskeyStore;
}

/** The options, checked, with the defaults filled in. */
export interface PasskeySettings {
  readonly party: RelyingParty;
  readonly passwordless: boolean;
  readonly store: PasskeyStore | undefined;
}

/** The methods of a `PasskeyStore`. */
export const STORE_METHODS = [
  ...(['userHandle', 'add', 'find', 'listByUser'] as const),
  ...(['recordUse', 'rename', 'remove', 'removeAll'] as const),
];

/** Checks the options and fills in the defaults. */
export function passkeySettings(options: PasskeyOptions): PasskeySettings {
  const names = ['origin', 'rpId', 'rpName', 'userVerification', 'passwordless', 'store'];
  checkOptions('passkeys', options, names);
  const given = [options.origin].flat();
  const first = originOption("passkeys' origin", given[0]);
  const urls = given.map((origin) => originOption("passkeys' origin", origin));
  const id = textOption('rpId', options.rpId) ?? first.hostname;
  for (const { hostname, origin } of urls) {
    if (isIP(hostname) || hostname.startsWith('[')) {
      throw new ConfigurationError(`Browsers offer no passkeys at ${origin}. Use localhost.`);
    }
    if (hostname !== id && !hostname.endsWith(`.${id}`)) {
      throw new ConfigurationError(`${origin} is not within ${id}. Set rpId to a domain above it.`);
    }
  }
  const { store } = options;
  if (store !== undefined) checkStore('PasskeyStore', store, STORE_METHODS);
  const userVerification = choiceOption('userVerification', options.userVerification, [
    'preferred',
    'required',
  ]);
  const name = textOption('rpName', options.rpName) ?? id;
  return {
    party: { id, name, origins: urls.map(({ origin }) => origin), userVerification },
    passwordless: booleanOption('passwordless', options.passwordless, true),
    store,
  };
}
