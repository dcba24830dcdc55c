import type {
  Authentication,
  AuthenticationDetails,
  CredentialsContainer,
} from './authentication.js';
import { type IdentityFacts, PLAIN_FACTS } from './identity/facts.js';
import { brandClasses } from './package-copies.js';
import type { GrantedAuthority } from './register.js';
import { currentRequest } from './scope.js';

/** What a token is made of. It counts as verified only if `authenticated` is `true`. */
export interface AuthenticationTokenInit {
  readonly principal: unknown;
  readonly credentials?: unknown;
  readonly authorities?: Iterable<GrantedAuthority>;
  readonly authenticated?: boolean;
  readonly facts?: IdentityFacts | undefined;
}

/** The base of every token, an application's own included. */
export abstract class AbstractAuthenticationToken implements Authentication, CredentialsContainer {
  readonly principal: unknown;
  readonly authorities: readonly GrantedAuthority[];
  // A field of its own, so that a copy of the fields keeps the trust level.
  readonly facts: IdentityFacts | undefined;
  details: AuthenticationDetails | undefined;
  // Private fields stay out of JSON, console.log and spreads.
  #credentials: unknown;
  #authenticated: boolean;

  constructor(init: AuthenticationTokenInit) {
    const { principal, credentials, authorities, authenticated, facts } = init;
    this.facts = facts;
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
    const { name, principal, authorities, details, authenticated, facts } = this;
    return { name, principal, authorities, details, authenticated, ...(facts && { facts }) };
  }
}

function frozenAuthorities(given: Iterable<GrantedAuthority>): readonly GrantedAuthority[] {
  // A string is iterable too, and would turn into one authority a letter.
  if (typeof given === 'string') throw badAuthorities();
  // The copy is against a later push or assignment, which a frozen list refuses by itself.
  const list: readonly GrantedAuthority[] =
    Array.isArray(given) && Object.isFrozen(given) ? given : Object.freeze([...given]);
  // By index: V8 iterates over a frozen array slowly, and every bearer request comes here.
  for (let index = 0; index < list.length; index++)
    if (typeof list[index] !== 'string' || list[index] === '') throw badAuthorities();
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
    super({ principal, authorities, authenticated: true, facts: PLAIN_FACTS.anonymous });
  }

  /** A reader that does not know facts must not take a copy from a queue for a login. */
  override toJSON(): Omit<Authentication, 'credentials'> {
    return { ...super.toJSON(), authenticated: false };
  }
}

/** A user known by a remember-me cookie, who has not typed a password in this session. */
export class RememberMeAuthenticationToken extends AbstractAuthenticationToken {
  constructor(principal: unknown, authorities: Iterable<GrantedAuthority>) {
    super({ principal, authorities, authenticated: true, facts: PLAIN_FACTS['remember-me'] });
  }

  /** A reader that does not know facts must not take a copy from a queue for a full login. */
  override toJSON(): Omit<Authentication, 'credentials'> & { level: 'remember-me' } {
    return { ...super.toJSON(), level: 'remember-me' };
  }
}

brandClasses({
  AbstractAuthenticationToken,
  UsernamePasswordAuthenticationToken,
  AnonymousAuthenticationToken,
  RememberMeAuthenticationToken,
});
