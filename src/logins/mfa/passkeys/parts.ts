import type { ChainBuilder, LoginContext } from '../../../plugin/index.js';
import type { FactorHost } from '../factor.js';
import type { PasskeySettings } from './options.js';
import type { Passkey, PasskeyStore } from './passkey-store.js';
import { parseObject } from './webauthn.js';

/** The kind of factor. */
export const PASSKEY = 'passkey';

/** Without `routePrefix`. All but the last two are Spring Security's. */
export const PATHS = {
  login: '/login/webauthn',
  loginOptions: '/webauthn/authenticate/options',
  register: '/webauthn/register',
  registerOptions: '/webauthn/register/options',
  script: '/login/webauthn.js',
  rename: '/account/passkeys/rename',
  remove: '/account/passkeys/remove',
};

const MAX_BODY_BYTES = 16 * 1024;

/** What the parts of `passkeys` on one chain share. */
export interface PasskeyParts extends PasskeySettings {
  readonly chain: ChainBuilder;
  readonly host: FactorHost;
  readonly store: PasskeyStore;
}

/** The JSON body of a request, or an empty object. `context.field` reads only text at its top. */
export async function postedJson({ request }: LoginContext): Promise<Record<string, unknown>> {
  return parseObject((await request.peekBody(MAX_BODY_BYTES)).bytes);
}

/** Passkeys as a browser's options name them. */
export function descriptorsOf(passkeys: readonly Passkey[]): object[] {
  return passkeys.map(({ id, transports }) => ({ type: 'public-key', id, transports }));
}
