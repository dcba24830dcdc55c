import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import type { LoginContext, SessionView } from './context.js';
import type { KeptCredential } from './device-credentials.js';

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
  /** Set if a provider has said when the login must end. Issue nothing that outlasts it. */
  readonly endsAt?: number | undefined;
}

/** Why an account's credentials end. `reclaimed`: its mailbox's owner has taken it from whoever made it. */
export type ClosingReason = 'disabled' | 'deleted' | 'reclaimed';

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
  /** An account is being closed, and its logins have ended. A disabled one may come back. */
  closingAccount?(username: string, reason: ClosingReason): Awaitable<void>;
  /** Asked before users delete their own account: a sentence that says what they must do first, if anything. */
  objectToDeletion?(username: string): Awaitable<string | undefined>;
  /** An account's password is being reset. Whoever had the old one may have added a way in. */
  recoveringAccount?(username: string): Awaitable<void>;
  /** How many of its credentials this user could sign in with, each by itself. */
  countWaysToSignIn?(username: string): Awaitable<number>;
  /** If it stores credentials: which of the `known` ids still work, and any others of this user. */
  listCredentials?(
    username: string,
    known: readonly string[],
  ): Awaitable<readonly KeptCredential[] | undefined>;
  /** For credentials that it cannot delete: how long a revocation must go on refusing them. */
  readonly credentialLifetimeSeconds?: number;
}
