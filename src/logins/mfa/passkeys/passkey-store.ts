import type { Awaitable } from '../../../core/index.js';

/** One registered passkey. Binary values are in base64url, and times in milliseconds since 1970. */
export interface Passkey {
  /** The credential's id. */
  readonly id: string;
  readonly username: string;
  /** The random id by which authenticators know the user. */
  readonly userHandle: string;
  readonly label: string;
  /** In COSE form. */
  readonly publicKey: string;
  readonly signatureCount: number;
  /** Whether it verified its user, by a PIN or a fingerprint, when it was registered. */
  readonly userVerified: boolean;
  readonly backupEligible: boolean;
  readonly backedUp: boolean;
  readonly transports: readonly string[];
  readonly createdAt: number;
  readonly lastUsedAt: number;
}

/** What the browser sent at registration. Spring Security needs it; a store may leave it out. */
export interface PasskeyAttestation {
  readonly attestationObject: string;
  readonly clientDataJSON: string;
}

/** What a login changes in a passkey. */
export type PasskeyUse = Pick<Passkey, 'signatureCount' | 'backedUp' | 'lastUsedAt'>;

/** Keeps passkeys. Names and ids are compared exactly. A store that cannot answer throws. */
export interface PasskeyStore {
  /** The user's handle. If there is none yet, `proposed` becomes it. */
  userHandle(username: string, proposed: string): Awaitable<string>;
  /** Adds a passkey, unless its id is taken. */
  add(passkey: Passkey, attestation: PasskeyAttestation): Awaitable<boolean>;
  find(id: string): Awaitable<Passkey | null>;
  listByUser(username: string): Awaitable<readonly Passkey[]>;
  /** Writes `use` atomically if the passkey still exists, and its count is lower or both are zero. */
  recordUse(id: string, use: PasskeyUse): Awaitable<boolean>;
  /** False unless the passkey is this user's. */
  rename(username: string, id: string, label: string): Awaitable<boolean>;
  /** False unless the passkey is this user's. */
  remove(username: string, id: string): Awaitable<boolean>;
  /** Removes the user's passkeys and handle. */
  removeAll(username: string): Awaitable<void>;
}
