import { randomBytes } from 'node:crypto';
import {
  CookieTheftException,
  RememberMeAuthenticationException,
  type UserDetails,
} from '../../../core/index.js';
import {
  type DeviceCredential,
  hashSecret,
  type KeptCredential,
  secretsEqual,
  type StoreCalls,
  userKeyIn,
  usernameOfKey,
} from '../../../plugin/index.js';
import type { RememberedLogin, RememberMeStore } from '../../../stores/index.js';
import type { Inspected, Issued, LoadUser, Redeemed, RememberMeScheme } from './scheme.js';

/** How `StoredTokens` works. */
export interface StoredTokenSettings {
  readonly store: RememberMeStore;
  readonly calls: StoreCalls;
  readonly lifetimeSeconds: number;
  readonly absoluteTimeoutSeconds: number;
  readonly graceSeconds: number;
  readonly hashTokens: boolean;
  readonly realm: string | undefined;
  /** The cookie's name and path, and the session cookie's name. A series is good only under those that it was made for. */
  readonly cookieScope: string;
}

/** A theft, and whose cookie it was. */
export class StolenCookie extends CookieTheftException {
  constructor(readonly username: string) {
    super();
  }
}

/** A fixed series and a token that changes with use. An old token shows that the cookie was copied. */
export class StoredTokens implements RememberMeScheme {
  readonly #settings: StoredTokenSettings;

  constructor(settings: StoredTokenSettings) {
    this.#settings = settings;
  }

  async issue(user: UserDetails, signedInAt: number): Promise<Issued> {
    const { store, calls, lifetimeSeconds, realm, cookieScope } = this.#settings;
    const [series, token] = [newSeries(cookieScope, signedInAt), randomPart()];
    const username = userKeyIn(realm, user.username);
    const login = { series, username, token: this.#stored(token), lastUsedAt: Date.now() };
    await calls.ask(() => store.create(login, lifetimeSeconds));
    calls.cleanUp(() => store.deleteExpired?.(Date.now() - lifetimeSeconds * 1000));
    return { credential: this.#credentialOf(series), parts: [series, token] };
  }

  async redeem(parts: readonly string[], loadUser: LoadUser): Promise<Redeemed> {
    const { store, calls, lifetimeSeconds } = this.#settings;
    const { login, owner, overtaken } = await this.#verify(parts);
    const { series, username } = login;
    const proved = { found: await loadUser(owner), credential: this.#credentialOf(series) };
    // One rotation a grace period, or a slow request could fall two tokens behind.
    const isFresh = login.previousToken !== null && this.#isInGrace(login);
    if (isFresh) return { ...proved, overtaken };

    const token = randomPart();
    const next = { token: this.#stored(token), previousToken: login.token, lastUsedAt: Date.now() };
    const won = await calls.ask(() => store.rotate({ series, username, ...next }, lifetimeSeconds));
    if (won === true) return { ...proved, parts: [series, token] };
    // Lost to a parallel request, or to a logout.
    return { ...proved, overtaken: (await this.#verify(parts)).overtaken };
  }

  async inspect(parts: readonly string[]): Promise<Inspected> {
    const { login, owner, state } = await this.#find(parts);
    return { username: owner, id: login.series, state };
  }

  /** A user's logins that still work. A store that cannot list them is asked for the `known` ones. */
  async list(username: string, known: readonly string[]): Promise<KeptCredential[]> {
    const { store, calls, realm, cookieScope } = this.#settings;
    const key = userKeyIn(realm, username);
    const logins = [...((await calls.ask(() => store.listByUser?.(key))) ?? [])];
    for (const series of store.listByUser ? [] : known) {
      const login = await calls.ask(() => store.load(series));
      if (login && this.#ownerIn(login, series) === username) logins.push(login);
    }
    const byHash = new Map(known.map((series) => [`sha256:${hashSecret(series)}`, series]));
    return logins
      .map(({ series, lastUsedAt }) => ({ series: byHash.get(series) ?? series, lastUsedAt }))
      .filter((one) => fitsCookie(one.series, cookieScope) && Date.now() < this.#expiryOf(one))
      .map(({ series, lastUsedAt }) => ({ id: series, lastUsedAt }));
  }

  /** Whose login a series is, or undefined if it has been deleted. */
  async ownerOf(series: string): Promise<string | undefined> {
    const login = await this.#settings.calls.ask(() => this.#settings.store.load(series));
    return this.#ownerIn(login, series);
  }

  async forgetSeries(series: string): Promise<void> {
    await this.#settings.calls.ask(() => this.#settings.store.delete(series));
  }

  async forgetUser(username: string): Promise<void> {
    const { store, calls, realm } = this.#settings;
    await calls.ask(() => store.deleteByUser(userKeyIn(realm, username)));
  }

  /** Another chain on the same store may have other users, and anyone can rename a cookie. */
  #ownerIn(login: RememberedLogin | null, series: string | undefined): string | undefined {
    const { realm, cookieScope } = this.#settings;
    if (!login || login.series !== series || !fitsCookie(series, cookieScope)) return undefined;
    return usernameOfKey(realm, login.username);
  }

  async #verify(
    parts: readonly string[],
  ): Promise<{ login: RememberedLogin; owner: string; overtaken: boolean }> {
    const { login, owner, state } = await this.#find(parts);
    if (state === 'stale') throw new StolenCookie(owner);
    return { login, owner, overtaken: state === 'replaced' };
  }

  async #find(
    parts: readonly string[],
  ): Promise<{ login: RememberedLogin; owner: string; state: Inspected['state'] }> {
    const { store, calls } = this.#settings;
    const series = seriesIn(parts);
    const token = parts[1] ?? '';
    const login = series === undefined ? null : await calls.ask(() => store.load(series));
    const owner = this.#ownerIn(login, series);
    if (!login || owner === undefined) {
      throw new RememberMeAuthenticationException('Its series is unknown');
    }
    if (!(Date.now() < this.#expiryOf(login))) {
      throw new RememberMeAuthenticationException('It has expired');
    }
    if (matches(token, login.token)) return { login, owner, state: 'current' };
    const isReplaced = matches(token, login.previousToken) && this.#isInGrace(login);
    return { login, owner, state: isReplaced ? 'replaced' : 'stale' };
  }

  #credentialOf(series: string): DeviceCredential {
    const expiresAt = this.#expiryOf({ series, lastUsedAt: Date.now() });
    return { id: series, signedInAt: startOf(series) ?? 0, expiresAt };
  }

  #expiryOf({ series, lastUsedAt }: Pick<RememberedLogin, 'series' | 'lastUsedAt'>): number {
    const { lifetimeSeconds, absoluteTimeoutSeconds } = this.#settings;
    const end = (startOf(series) ?? Infinity) + absoluteTimeoutSeconds * 1000;
    return Math.min(lastUsedAt + lifetimeSeconds * 1000, end);
  }

  #isInGrace(login: RememberedLogin): boolean {
    return Date.now() < login.lastUsedAt + this.#settings.graceSeconds * 1000;
  }

  #stored(token: string): string {
    return this.#settings.hashTokens ? hashSecret(token) : token;
  }
}

/** Spring stores the token itself. A stored hash must never pass as a token. */
function matches(token: string, stored: string | null): boolean {
  if (!stored) return false;
  return secretsEqual(/^[0-9a-f]{64}$/.test(stored) ? hashSecret(token) : token, stored);
}

/** The series that a cookie names, if it is well formed. */
export function seriesIn(parts: readonly string[]): string | undefined {
  const [series = ''] = parts;
  return parts.length === 2 && /^[!-~]{1,64}$/.test(series) ? series : undefined;
}

/**
 * Spring's table has no columns for when a login began and under which cookie, so the series carries
 * both. Its holder can change neither, because the store would not know the series then.
 */
function newSeries(cookieScope: string, signedInAt: number): string {
  const random = randomPart().slice(0, 32);
  return `${random}${tagOf(random)}${tagOf(cookieScope)}t${Math.floor(signedInAt)}`;
}

/** A series whose first tag does not fit is Spring's or of the first format, and names no cookie. */
function fitsCookie(series: string, cookieScope: string): boolean {
  const isTagged = series.slice(32, 40) === tagOf(series.slice(0, 32));
  return !isTagged || series.slice(40, 48) === tagOf(cookieScope);
}

function tagOf(text: string): string {
  return hashSecret(text).slice(0, 8);
}

/** When a series began. One that Spring made does not say. */
function startOf(series: string): number | undefined {
  const time = /^[0-9a-f]{48}t(\d+)$/.exec(series)?.[1];
  return time === undefined ? undefined : Number(time);
}

/** Letters and digits only, which every version of Spring encodes alike. */
function randomPart(): string {
  return randomBytes(24).toString('hex');
}
