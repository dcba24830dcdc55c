import type { GrantedAuthority } from './register.js';
import { currentRequest } from './scope.js';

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
  details: AuthenticationDetails | undefined;
  /** Can be set to false only. */
  authenticated: boolean;
}

/** Something that holds a secret and can forget it. */
export interface CredentialsContainer {
  eraseCredentials(): void;
}

/** What a token is made of. It counts as verified only if `authenticated` is `true`. */
export interface AuthenticationTokenInit {
  readonly principal: unknown;
  readonly credentials?: unknown;
  readonly authorities?: Iterable<GrantedAuthority>;
  readonly authenticated?: boolean;
}

/** The base of every token, an application's own included. */
export abstract class AbstractAuthenticationToken implements Authentication, CredentialsContainer {
  readonly principal: unknown;
  readonly authorities: readonly GrantedAuthority[];
  details: AuthenticationDetails | undefined;
  // Private fields stay out of JSON, console.log and spreads.
  #credentials: unknown;
  #authenticated: boolean;

  constructor({ principal, credentials, authorities, authenticated }: AuthenticationTokenInit) {
    this.principal = principal;
    this.authorities = frozenAuthorities(authorities ?? []);
    this.#credentials = credentials ?? null;
    this.#authenticated = authenticated === true;
    const request = currentRequest();
    this.details = request && { remoteAddress: request.remoteAddress };
  }

  /** The principal if it is text, else its `username` or `name`. */
  get name(): string {
    if (typeof this.principal === 'string') return this.principal;
    const user = this.principal as { username?: unknown; name?: unknown } | null | undefined;
    const name = user?.username ?? user?.name;
    return typeof name === 'string' ? name : '';
  }

  get credentials(): unknown {
    return this.#credentials;
  }

  get authenticated(): boolean {
    return this.#authenticated;
  }

  set authenticated(value: boolean) {
    if (value !== false) {
      throw new TypeError('A token cannot be marked as verified; make a verified one instead.');
    }
    this.#authenticated = false;
  }

  eraseCredentials(): void {
    this.#credentials = null;
  }

  /** Everything but the credentials. */
  toJSON(): Omit<Authentication, 'credentials'> {
    const { name, principal, authorities, details, authenticated } = this;
    return { name, principal, authorities, details, authenticated };
  }
}

function frozenAuthorities(given: Iterable<GrantedAuthority>): readonly GrantedAuthority[] {
  // A string is iterable too, and would turn into one authority a letter.
  if (typeof given === 'string') throw badAuthorities();
  // The copy is against a later push or assignment, which a frozen list refuses by itself.
  const list: readonly GrantedAuthority[] =
    Array.isArray(given) && Object.isFrozen(given) ? given : Object.freeze([...given]);
  for (const authority of list)
    if (typeof authority !== 'string' || authority === '') throw badAuthorities();
  return list;
}

function badAuthorities(): TypeError {
  return new TypeError("Authorities must be a list of non-empty strings, such as ['ROLE_USER'].");
}

/** A user name and password to verify, or the user that they proved. */
export class UsernamePasswordAuthenticationToken extends AbstractAuthenticationToken {
  /** A login attempt, to hand to an `AuthenticationManager`. */
  static unauthenticated(
    username: string,
    password: string | null,
  ): UsernamePasswordAuthenticationToken {
    return new UsernamePasswordAuthenticationToken({ principal: username, credentials: password });
  }

  /** A verified user. Only code that has checked the credentials should make one. */
  static authenticated(
    principal: unknown,
    credentials: unknown,
    authorities: Iterable<GrantedAuthority>,
  ): UsernamePasswordAuthenticationToken {
    return new UsernamePasswordAuthenticationToken({
      principal,
      credentials,
      authorities,
      authenticated: true,
    });
  }
}

/** Stands for a caller who has not signed in, so that rules always have someone to judge. */
export class AnonymousAuthenticationToken extends AbstractAuthenticationToken {
  constructor(
    principal: unknown = 'anonymousUser',
    authorities: Iterable<string> = ['ROLE_ANONYMOUS'],
  ) {
    super({ principal, authorities, authenticated: true });
  }

  /** JSON loses the class, and a copy that comes back from a queue must not pass for a login. */
  override toJSON(): Omit<Authentication, 'credentials'> {
    return { ...super.toJSON(), authenticated: false };
  }
}

/** A user known by a remember-me cookie, who has not typed a password in this session. */
export class RememberMeAuthenticationToken extends AbstractAuthenticationToken {
  constructor(principal: unknown, authorities: Iterable<GrantedAuthority>) {
    super({ principal, authorities, authenticated: true });
  }

  /** JSON loses the class, and a copy that comes back from a queue must not pass for a full login. */
  override toJSON(): Omit<Authentication, 'credentials'> & { level: 'remember-me' } {
    return { ...super.toJSON(), level: 'remember-me' };
  }
}

/** How well a caller is known. An unverified token proves nothing, so it is `'anonymous'`. */
export function trustLevel(
  authentication: Authentication | null | undefined,
): 'anonymous' | 'remember-me' | 'full' {
  if (authentication?.authenticated !== true) return 'anonymous';
  if (authentication instanceof AnonymousAuthenticationToken) return 'anonymous';
  if (authentication instanceof RememberMeAuthenticationToken) return 'remember-me';
  return (authentication as { level?: unknown }).level === 'remember-me' ? 'remember-me' : 'full';
}
