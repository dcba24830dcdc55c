import type { Awaitable, UserDetails } from '../../../core/index.js';
import type { FoundUser } from '../../../plugin/index.js';

/** Finds the user whom a cookie names. It rejects if there is none. */
export type LoadUser = (username: string) => Promise<FoundUser>;

/** A new cookie. */
export interface Issued {
  readonly parts: readonly string[];
  readonly series?: string;
}

/** What a good cookie proved. */
export interface Redeemed {
  readonly found: FoundUser;
  /** When the login that left the cookie was made; 0 if that is not known. */
  readonly signedInAt: number;
  readonly series?: string;
  /** The cookie that replaces it, if it was rotated. */
  readonly parts?: readonly string[];
  /** True if a parallel request has just rotated it, and is making the session. */
  readonly overtaken?: boolean;
}

/** One kind of remember-me cookie. */
export interface RememberMeScheme {
  /** The cookie dates from `signedInAt`, so that a later cut-off covers it. */
  issue(user: UserDetails, signedInAt: number): Awaitable<Issued>;
  /** Rejects with a 401 for a bad cookie, and with a 503 if it cannot be judged. */
  redeem(parts: readonly string[], loadUser: LoadUser): Promise<Redeemed>;
}
