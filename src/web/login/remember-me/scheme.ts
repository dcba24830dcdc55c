import type { Awaitable, UserDetails } from '../../../core/index.js';
import type { DeviceCredential, FoundUser } from '../../../plugin/index.js';

/** Finds the user whom a cookie names. It rejects if there is none. */
export type LoadUser = (username: string) => Promise<FoundUser>;

/** A new cookie. */
export interface Issued {
  readonly parts: readonly string[];
  readonly credential: DeviceCredential;
}

/** What a good cookie proved. */
export interface Redeemed {
  readonly found: FoundUser;
  readonly credential: DeviceCredential;
  /** The cookie that replaces it, if it was rotated. */
  readonly parts?: readonly string[];
  /** True if a parallel request has just rotated it, and is making the session. */
  readonly overtaken?: boolean;
}

/** Whose a cookie is. */
export interface Inspected {
  readonly username: string;
  /** The id of its credential. */
  readonly id: string;
  /** A `replaced` token still works for a moment. A `stale` one shows theft, if it comes alone. */
  readonly state: 'current' | 'replaced' | 'stale';
}

/** One kind of remember-me cookie. */
export interface RememberMeScheme {
  /** The cookie dates from `signedInAt`, so that a later cut-off covers it. */
  issue(user: UserDetails, signedInAt: number): Awaitable<Issued>;
  /** Rejects with a 401 for a bad cookie, and with a 503 if it cannot be judged. */
  redeem(parts: readonly string[], loadUser: LoadUser): Promise<Redeemed>;
  /** Looks at a cookie without using it. It rejects as `redeem` does, but not for a stale token. */
  inspect(parts: readonly string[], loadUser: LoadUser): Promise<Inspected>;
}
