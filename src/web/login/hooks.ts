import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import type { LoginContext, SessionView } from './context.js';

/** A policy's answer: the token to go on with, or the kinds of factor of which one is still needed. */
export type LoginDecision =
  { readonly allow: Authentication } | { readonly require: readonly string[] };

/** Judges every login, by any mechanism or by `login()`. It refuses by throwing. */
export type LoginPolicy = (
  authentication: Authentication,
  context: LoginContext,
) => Awaitable<LoginDecision>;

/** A login that has passed the gate. */
export interface CompletedLogin {
  readonly authentication: Authentication;
  /** Whether the user asked to be remembered. */
  readonly rememberMe: boolean;
  /** Whether the browser's session was already this user's. */
  readonly sameUser: boolean;
}

/**
 * The session value that holds the id of the device's credential. Give it in a login's
 * `sessionValues`, and the login is refused if that device has been signed out.
 */
export const DEVICE_CREDENTIAL = 'remember-me-series';

/** What signs a browser in when it has no session, such as a remember-me cookie. */
export interface DeviceCredential {
  /** The same for as long as the credential lasts. It must not be enough to sign in with. */
  readonly id: string;
  /** When the login that left it was made, in milliseconds since 1970; 0 if that is not known. */
  readonly signedInAt: number;
  /** When it ends, unless it is used before then. */
  readonly expiresAt: number;
}

/** A credential that is in a listener's own store. */
export interface KeptCredential {
  /** If the id is not known: `sha256:` and its SHA-256 in hex. */
  readonly id: string;
  /** Milliseconds since 1970. */
  readonly lastUsedAt: number;
}

/** Makes the holders of credentials known to `sessionRegistry()` and `maximumSessions`. */
export interface RememberedDevices {
  /** Notes that this browser was given a credential, or has used it, and ties its session to it. */
  remember(username: string, credential: DeviceCredential): Promise<void>;
  /**
   * Ends a credential, and its sessions other than this request's. It is refused from now on, unless
   * `isDeleted` says that there is no need to.
   */
  forget(username: string, id: string, options?: { readonly isDeleted?: boolean }): Promise<void>;
}

/** A feature that keeps something for a browser or a user, and must follow logins and logouts. */
export interface LoginListener {
  /** If the login fails after this, `loggedOut` follows. */
  loggedIn?(context: LoginContext, login: CompletedLogin): Awaitable<void>;
  /** `ended` is the session that the browser had, if any. */
  loggedOut?(context: LoginContext, ended: SessionView | undefined): Awaitable<void>;
  /** Asked at `POST /logout`, while the session can still be read: where else to sign out. */
  logoutDestination?(context: LoginContext): Awaitable<string | undefined>;
  /** A browser gave wrong credentials, or began another user's login, and is now nobody's. */
  loginDropped?(context: LoginContext): Awaitable<void>;
  /** Some of a user's sessions are being revoked from elsewhere. */
  revoking?(sessions: readonly SessionView[]): Awaitable<void>;
  /** A device's credential is. The id may be another listener's. */
  revokingCredential?(id: string): Awaitable<void>;
  /** All of a user's logins are. */
  revokingAll?(username: string): Awaitable<void>;
  /** If it stores credentials: which of the `known` ids still work, and any others of this user. */
  listCredentials?(
    username: string,
    known: readonly string[],
  ): Awaitable<readonly KeptCredential[] | undefined>;
  /** For credentials that it cannot delete: how long a revocation must go on refusing them. */
  readonly credentialLifetimeSeconds?: number;
}
