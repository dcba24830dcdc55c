import { setTimeout as sleep } from 'node:timers/promises';
import { type ConstantTimeProvider, isRefusal } from '../../authentication/refusals.js';
import { UsernamePasswordAuthenticationToken } from '../../core/tokens.js';
import type { Authentication } from '../../core/authentication.js';
import {
  type AuthenticationException,
  BadCredentialsException,
  CredentialsExpiredException,
  InternalAuthenticationServiceException,
} from '../../core/exceptions.js';
import { messageFor, type Messages } from '../../core/messages.js';
import { checkOptions, integerOption, methodOf } from '../../core/options.js';
import { withTimeout } from '../../core/timeout.js';
import { createAuthenticator, type Authenticator } from './authenticators.js';
import type { Selection } from './connection.js';
import { isUsableName, isUsablePassword } from './credentials.js';
import { Directory, timeLeft } from './directory.js';
import { createGroupFinder, type GroupFinder } from './groups.js';
import { OPTION_NAMES, type LdapAuthenticationOptions, type LdapPrincipal } from './options.js';
import { PrincipalMapper } from './principal.js';
import { readServers } from './servers.js';

/** Verifies a name and password by binding to a directory. */
export class LdapLogin {
  readonly #directory: Directory;
  readonly #authenticator: Authenticator;
  readonly #groups: GroupFinder;
  readonly #mapper: PrincipalMapper;
  readonly #selection: Selection;
  readonly #timeoutMs: number;
  readonly #minRefusalMs: number;
  readonly #messages: Messages | undefined;

  constructor(options: LdapAuthenticationOptions) {
    checkOptions('ldapAuthentication', options, OPTION_NAMES);
    const { servers, baseDn } = readServers(options);
    this.#authenticator = createAuthenticator(options, baseDn);
    this.#groups = createGroupFinder(options, baseDn);
    this.#mapper = new PrincipalMapper(options, this.#authenticator.nameAttribute);
    this.#selection = this.#mapper.selection(this.#groups.userAttributes);
    this.#timeoutMs = integerOption('timeoutMs', options.timeoutMs, 5000);
    this.#minRefusalMs = integerOption('minRefusalMs', options.minRefusalMs, 100, 0);
    this.#messages = options.messages && methodOf('messages', options.messages, 'getMessage');
    this.#directory = new Directory(servers, options);
  }

  /** The provider for a manager. Its `messages` apply unless the options name their own. */
  provider(messages: Messages | undefined): ConstantTimeProvider {
    return {
      supports: (token) => token instanceof UsernamePasswordAuthenticationToken,
      authenticate: (token) => this.#authenticate(token, this.#messages ?? messages),
      imitateRefusal: () => sleep(this.#minRefusalMs),
    };
  }

  async #authenticate(
    { name, credentials }: Authentication,
    messages: Messages | undefined,
  ): Promise<Authentication> {
    const startedAt = performance.now();
    try {
      const principal = await this.#signIn(name, credentials, startedAt + this.#timeoutMs);
      return UsernamePasswordAuthenticationToken.authenticated(
        principal,
        credentials,
        principal.authorities,
      );
    } catch (cause) {
      if (!isRefusal(cause)) {
        throw new InternalAuthenticationServiceException(
          messageFor('service_unavailable', messages),
          { cause },
        );
      }
      // A directory hashes only for entries that exist, and that would show in the time.
      const earlyMs = startedAt + this.#minRefusalMs - performance.now();
      if (earlyMs > 0) await sleep(Math.ceil(earlyMs));
      throw this.#refusal(cause, messages);
    }
  }

  async #signIn(name: unknown, password: unknown, deadline: number): Promise<LdapPrincipal> {
    if (!isUsableName(name) || !isUsablePassword(password)) {
      throw new BadCredentialsException(
        'The name or the password is not fit to send to a directory.',
      );
    }
    const { entry, groups } = await this.#directory.withConnection(deadline, async (connection) => {
      const entry = await this.#authenticator.authenticate(
        connection,
        name,
        password,
        this.#selection,
      );
      return {
        entry,
        groups: await this.#groups.find(connection, entry, this.#mapper.username(entry)),
      };
    });
    return withTimeout('toAuthorities', timeLeft(deadline), this.#mapper.map(entry, groups));
  }

  // Callers get one answer, and events find the true reason in `cause`. An expired password is
  // the exception: Active Directory reports it only to someone who gave that password.
  #refusal(cause: AuthenticationException, messages?: Messages): AuthenticationException {
    return cause instanceof CredentialsExpiredException
      ? new CredentialsExpiredException(messageFor('credentials_expired', messages), {
          cause,
        })
      : new BadCredentialsException(messageFor('bad_credentials', messages), { cause });
  }
}
