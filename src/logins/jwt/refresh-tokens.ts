import { createHmac } from 'node:crypto';
import type { Awaitable } from '../../core/awaitable.js';
import { publishEvent } from '../../core/events.js';
import { InternalAuthenticationServiceException } from '../../core/exceptions.js';
import { requireFacts } from '../../core/identity/codec.js';
import { isRestricted } from '../../core/identity/facts.js';
import { log } from '../../core/logger.js';
import { checkOptions, integerOption } from '../../core/options.js';
import { hashSecret, randomSecret, secretsEqual } from '../../core/secrets.js';
import { checkStore, StoreCalls } from '../../core/store-calls.js';
import type { Revocations } from './revocations.js';
import { impersonationEnd, type Login, type RefreshableLogin } from './token-format.js';
import { invalidToken } from './token-verifier.js';
import type { RefreshTokenStore, StoredRefreshToken } from '../../stores/refresh-token-store.js';

/** The `refresh` option of `TokenProvider`. */
export interface RefreshOptions {
  readonly store: RefreshTokenStore;
  /** How long a login lasts, however often it is refreshed. Default: 30 days. */
  readonly lifetimeSeconds?: number;
  /** How long a replaced token still works, for requests that ran side by side. Default: 10. */
  readonly graceSeconds?: number;
}

/** What `StoredRefreshToken.data` holds. */
interface Data extends Omit<Login, 'username'> {
  /** The second is for a login that a reader of version 1 must refuse, as it would drop the facts that limit it. */
  readonly version: 1 | '1-restricted';
  /** Which provider's it is. Logins that an earlier release began do not say. */
  readonly issuedFor?: string;
  /** Leads from the previous token to the current one. */
  readonly salt: string;
  /** 0 before the first rotation. */
  readonly rotatedAt: number;
}

interface Found {
  readonly entry: StoredRefreshToken;
  readonly data: Data;
  readonly login: RefreshableLogin;
}

/** A version, a secret that stays the same for the whole login, and one that rotates. */
const TOKEN = /^(r1\.[\w-]{43})\.[\w-]{43}$/;

/**
 * Issues and rotates refresh tokens. Each is derived from the one before and a random salt, so that
 * parallel requests all get the same successor although the store holds only its hash.
 */
export class RefreshTokens {
  readonly #lifetimeSeconds: number;
  readonly #graceMs: number;
  readonly #store: RefreshTokenStore;
  readonly #revocations: Revocations;
  readonly #calls: StoreCalls;
  readonly #toleranceMs: number;
  readonly #issuedFor: string;

  constructor(
    options: RefreshOptions,
    revocations: Revocations,
    {
      timeoutMs,
      toleranceSeconds,
      issuedFor,
    }: { timeoutMs: number; toleranceSeconds: number; issuedFor: string },
  ) {
    checkOptions('refresh', options, ['store', 'lifetimeSeconds', 'graceSeconds']);
    this.#lifetimeSeconds = integerOption(
      'refresh.lifetimeSeconds',
      options.lifetimeSeconds,
      2_592_000,
    );
    this.#graceMs = integerOption('refresh.graceSeconds', options.graceSeconds, 10, 0) * 1000;
    checkStore('RefreshTokenStore', options.store, ['create', 'load', 'rotate', 'delete']);
    this.#store = options.store;
    this.#revocations = revocations;
    this.#calls = new StoreCalls('The refresh token store', timeoutMs);
    this.#issuedFor = issuedFor;
    this.#toleranceMs = toleranceSeconds * 1000;
  }

  /** Starts a login. `issue` runs first, so that nothing is stored if it fails. */
  async open<T>(started: Login, issue: (login: RefreshableLogin, token: string) => T): Promise<T> {
    const series = `r1.${randomSecret()}`;
    const token = `${series}.${randomSecret()}`;
    const id = hashSecret(series);
    const usualEnd = (Math.floor(Date.now() / 1000) + this.#lifetimeSeconds) * 1000;
    const expiresAt = Math.min(usualEnd, impersonationEnd(started.facts));
    const issued = issue({ ...started, id, expiresAt }, token);
    const { username, ...rest } = started;
    const version = rest.facts && isRestricted(rest.facts) ? '1-restricted' : 1;
    const data = JSON.stringify({
      version,
      ...rest,
      issuedFor: this.#issuedFor,
      salt: '',
      rotatedAt: 0,
    } satisfies Data);
    this.#calls.cleanUp(() => this.#store.deleteExpired?.());
    await this.#ask((store) =>
      store.create({ id, username, tokenHash: hashSecret(token), data, expiresAt }),
    );
    return issued;
  }

  /** Gives a token's successor. `renew` runs first, so that the token is not spent if it fails. */
  async redeem<T>(
    token: string,
    renew: (login: RefreshableLogin) => Awaitable<T>,
  ): Promise<{ renewed: T; successor: string }> {
    const found = await this.#require(token);
    const { entry, data, login } = found;
    if (!secretsEqual(hashSecret(token), entry.tokenHash)) {
      const successor = await this.#successorInGrace(token, found);
      return { successor, renewed: await renew(login) };
    }
    const renewed = await renew(login);
    const salt = randomSecret();
    const successor = successorOf(token, salt);
    const next = {
      ...entry,
      tokenHash: hashSecret(successor),
      data: JSON.stringify({ ...data, salt, rotatedAt: Date.now() } satisfies Data),
    };
    const won = await this.#ask((store) => store.rotate(next, entry.tokenHash));
    if (won === true) return { renewed, successor };
    return { renewed, successor: await this.#successorInGrace(token, await this.#require(token)) };
  }

  /** Ends the login that a token belongs to, if there is one. */
  async revoke(token: string): Promise<void> {
    const found = await this.#find(token);
    if (found) await this.#end(found.login);
  }

  async #successorInGrace(token: string, { entry, data, login }: Found): Promise<string> {
    const successor = successorOf(token, data.salt);
    const inGrace = Math.abs(Date.now() - data.rotatedAt) < this.#graceMs;
    if (inGrace && secretsEqual(hashSecret(successor), entry.tokenHash)) return successor;

    // Two parties hold this login's tokens, and nothing tells which is the user.
    await this.#end(login);
    const { username } = login;
    const error = invalidToken('The refresh token was used twice');
    log('warn', 'A refresh token was used twice, so its login has been ended.', { username });
    publishEvent('authentication-failure', { username, error });
    throw error;
  }

  async #end({ id, username, signedInAt, expiresAt }: RefreshableLogin): Promise<void> {
    await this.#revocations.revokeToken(
      { id, username, signedInAt },
      expiresAt + this.#toleranceMs,
    );
    await this.#ask((store) => store.delete(id));
  }

  async #require(token: string): Promise<Found> {
    const found = await this.#find(token);
    if (!found) throw invalidToken('The refresh token is unknown');
    const { id, username, signedInAt, expiresAt, facts } = found.login;
    if (!(Date.now() < expiresAt)) throw invalidToken('The refresh token has expired');
    await this.#revocations.check({ id, username, signedInAt }, facts?.actor?.name);
    return found;
  }

  async #find(token: string): Promise<Found | undefined> {
    const series = typeof token === 'string' ? TOKEN.exec(token)?.[1] : undefined;
    if (series === undefined) return undefined;
    const id = hashSecret(series);
    const entry = await this.#ask((store) => store.load(id));
    if (!entry) return undefined;
    const data = parse(entry.data);
    // Another provider on the same store may have other users.
    if ((data.issuedFor ?? this.#issuedFor) !== this.#issuedFor) return undefined;
    const { authorities, claims, signedInAt, facts } = data;
    const { username, expiresAt } = entry;
    return {
      entry,
      data,
      login: { id, username, authorities, claims, signedInAt, facts, expiresAt },
    };
  }

  #ask<T>(ask: (store: RefreshTokenStore) => Awaitable<T>): Awaitable<T> {
    return this.#calls.ask(() => ask(this.#store));
  }
}

function successorOf(token: string, salt: string): string {
  const series = token.slice(0, token.lastIndexOf('.'));
  return `${series}.${createHmac('sha256', token).update(salt).digest('base64url')}`;
}

function parse(text: string): Data {
  try {
    const data = JSON.parse(text) as Data;
    const facts = data.facts === undefined ? undefined : requireFacts(data.facts);
    if (data.version === 1 || data.version === '1-restricted') return { ...data, facts };
  } catch {
    // Refused below.
  }
  throw new InternalAuthenticationServiceException('A stored refresh token has an unknown format.');
}
