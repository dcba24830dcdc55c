import type { IdentityFacts } from './identity/facts.js';
import type { GrantedAuthority } from './register.js';

/** Where an attempt came from. */
export interface AuthenticationDetails {
  /** The client's address. It is filled in for a token that is made inside a request. */
  readonly remoteAddress?: string | undefined;
  readonly [field: string]: unknown;
}

/** A claim to an identity before it is verified, and the identity afterwards. */
export interface Authentication {
  readonly name: string;
  /** The name that is claimed; once verified, the user. */
  readonly principal: unknown;
  /** The proof, such as a password. A manager erases it after checking. */
  readonly credentials: unknown;
  readonly authorities: readonly GrantedAuthority[];
  /** How the caller came to be known. Without facts, a verified token is a full login. */
  readonly facts?: IdentityFacts | undefined;
  details: AuthenticationDetails | undefined;
  /** Can be set to false only. */
  authenticated: boolean;
}

/** Something that holds a secret and can forget it. */
export interface CredentialsContainer {
  eraseCredentials(): void;
}
