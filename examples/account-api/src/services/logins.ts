import { createHash } from 'node:crypto';
import {
  type Authentication,
  type AuthenticationEventPublisher,
  AuthenticationManagerBuilder,
  BadCredentialsException,
  type ProviderManager,
  SecurityContextHolder,
  type UserDetails,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { BearerTokenAuthentication, TokenProvider, type TokenProviderOptions } from 'wardkeep/jwt';
import { type Database, SqlAttemptStore, SqlRevocationStore } from 'wardkeep/sql';
import { parse } from '../http/problems.js';
import { credentials } from '../schemas.js';
import type { User, UserRepository } from '../storage/users.js';
import { passwordEncoder } from './secrets.js';

const RECENT_SECONDS = 300;

interface LoginUser extends UserDetails {
  readonly id: number;
  /** Changes with the password, and tells nothing about it. */
  readonly passwordStamp: string;
}

/** The login of whoever is calling. */
export function callerName(): string {
  return SecurityContextHolder.getContext().authentication?.name ?? '';
}

/** Whether the caller gave their password in the last few minutes, to get this token. */
export function callerSignedInRecently(): boolean {
  return Date.now() / 1000 - Number(callerToken()?.claims.iat) < RECENT_SECONDS;
}

function callerToken(): BearerTokenAuthentication | undefined {
  const { authentication } = SecurityContextHolder.getContext();
  return authentication instanceof BearerTokenAuthentication ? authentication : undefined;
}

/** Checks passwords, issues tokens and ends them. */
export class Logins {
  readonly tokens: TokenProvider;
  /** Counts what is limited, for all processes together. */
  readonly attempts: SqlAttemptStore;
  readonly #manager: ProviderManager;
  readonly #users: UserRepository;

  constructor(
    users: UserRepository,
    audits: AuthenticationEventPublisher,
    database: Database,
    tokenOptions: TokenProviderOptions,
  ) {
    this.#users = users;
    this.attempts = new SqlAttemptStore({ database });
    this.#manager = new AuthenticationManagerBuilder()
      .userDetailsService(async (name: string) => toLoginUser(await users.findByName(name)))
      .passwordEncoder(passwordEncoder)
      .throttle({ store: this.attempts, perAddress: { maxAttempts: 100 } })
      .eventPublisher(audits)
      .build();
    this.tokens = new TokenProvider({
      ...tokenOptions,
      revocation: { store: new SqlRevocationStore({ database }) },
      // A JHipster application that shares the tables revokes nothing, so each request also reads
      // the user's row, and a token that names an id must name this row's.
      reloadUser: async (login) => toLoginUser(await users.findByLogin(login)),
      toPrincipal: ({ sub, userId }, user) => {
        const { id, username, authorities } = user as LoginUser;
        return sub === username && (userId ?? id) === id
          ? { id, username, authorities }
          : undefined;
      },
    });
  }

  /** Checks a password through the manager, so that each guess is throttled and audited. */
  checkPassword(name: string, password: string): Promise<Authentication> {
    return this.#manager.authenticate(
      UsernamePasswordAuthenticationToken.unauthenticated(name, password),
    );
  }

  /** Forgets the wrong guesses at a user's password. Each of their names has its own count. */
  async resetAttempts({ login, email }: User): Promise<void> {
    for (const name of [login, email]) if (name) await this.#manager.resetAttempts(name);
  }

  /** Trades a name and a password for a token. */
  async signIn(input: unknown): Promise<string> {
    const { username, password, rememberMe } = parse(credentials, input);
    const authentication = await this.checkPassword(username, password);
    const { id, passwordStamp } = authentication.principal as LoginUser;
    const token = this.tokens.createToken(authentication, {
      rememberMe: rememberMe ?? false,
      claims: { userId: id },
    });
    // The password may have changed during the slow check, and this token is too new to be revoked.
    const now = toLoginUser(await this.#users.findById(id));
    if (!now?.enabled || now.passwordStamp !== passwordStamp) throw new BadCredentialsException();
    return token;
  }

  /** Ends the token that the caller came with, and leaves their others alone. */
  async signOut(): Promise<void> {
    const token = callerToken()?.credentials;
    if (typeof token === 'string') await this.tokens.revokeToken(token);
  }

  /**
   * Makes a change that ends a user's tokens. Revoking first means that an outage cannot leave the
   * change made and the tokens alive; revoking again catches a login that came in between.
   */
  async revoking<T>(login: string, change: () => Promise<T>): Promise<T> {
    await this.tokens.revokeUser(login);
    const result = await change();
    await this.tokens.revokeUser(login);
    return result;
  }
}

function toLoginUser(user: User | undefined): LoginUser | null {
  if (!user) return null;
  return {
    id: user.id,
    username: user.login,
    password: user.passwordHash,
    passwordStamp: createHash('sha256')
      .update(user.passwordHash ?? '')
      .digest('hex'),
    enabled: user.activated,
    authorities: user.authorities,
  };
}
