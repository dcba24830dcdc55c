export type { PasskeyOptions } from './options.js';
export type { Passkey, PasskeyAttestation, PasskeyStore, PasskeyUse } from './passkey-store.js';
export { passkeys } from './passkeys.js';
