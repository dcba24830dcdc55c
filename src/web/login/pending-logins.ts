import { ConfigurationError } from '../../core/exceptions.js';
import { hashSecret, randomSecret, secretsEqual } from '../../core/secrets.js';
import type { LoginContext } from './context.js';

/** What ties a provider's answer to the browser that asked for it. */
export interface LoginState {
  /** Goes to the provider, which must send it back. */
  readonly state: string;
  /** Another secret of this login, such as a nonce. None follows from `state`, or from another. */
  readonly derive: (purpose: string) => string;
}

/** A login that has come back from its provider. */
export interface ReturnedLogin extends LoginState {
  /** The page that its tab wanted, or empty for none. Undefined if that is not known. */
  readonly wantedPage: string | undefined;
}

const LIFETIME_SECONDS = 600;
/** The most time that a login can have left: another process's clock may be a minute ahead. */
const MAX_LEFT_MS = (LIFETIME_SECONDS + 60) * 1000;
/** One for each tab that is on its way through a provider. */
const MAX_PENDING = 5;
/** Five cookies must leave room in a request's headers. A longer page is the browser's, not the tab's. */
const MAX_PAGE_LENGTH = 300;

/**
 * One protocol's logins that are on their way through a provider, for ten minutes at most. Each has
 * a cookie of its own: tabs cannot overwrite each other's, and the server keeps nothing for a visitor.
 */
export class PendingLogins {
  readonly #cookiePrefix: string;
  readonly #spentKind: string;

  constructor(protocol: string) {
    if (!/^[a-z\d]{1,20}$/.test(protocol)) {
      throw new ConfigurationError("Name the protocol in letters and digits, such as 'cas'.");
    }
    this.#cookiePrefix = `${protocol}-`;
    this.#spentKind = `${protocol}-spent-state`;
  }

  /** Starts a login. `leave` makes the way to the provider; if it fails, no cookie is set. */
  async start<Way>(
    { cookies, wantedPage = '' }: LoginContext,
    provider: string,
    leave: (login: LoginState) => Promise<Way>,
  ): Promise<Way> {
    const seed = `${Date.now() + LIFETIME_SECONDS * 1000}.${randomSecret()}`;
    const login = stateOf(provider, seed);
    const way = await leave(login);
    // Browsers send the oldest first.
    const others = cookies.names().filter((name) => name.startsWith(this.#cookiePrefix));
    for (const name of others.slice(0, 1 - MAX_PENDING).slice(0, MAX_PENDING))
      cookies.set(name, undefined);
    const page = encodeURIComponent(wantedPage).length <= MAX_PAGE_LENGTH ? `.${wantedPage}` : '';
    cookies.set(this.#cookieFor(login.state), seed + page, LIFETIME_SECONDS);
    return way;
  }

  /** The login that a returning `state` belongs to, if this browser is waiting for it. */
  async take(
    { cookies, records }: LoginContext,
    provider: string,
    state: string,
  ): Promise<ReturnedLogin | undefined> {
    const name = this.#cookieFor(state);
    const [, seed, expiresAt, wantedPage] =
      /^((\d+)\.[\w-]{43})(?:\.(.*))?$/s.exec(cookies.get(name) ?? '') ?? [];
    if (seed === undefined) return undefined;
    const login = stateOf(provider, seed);
    if (!secretsEqual(login.state, state)) return undefined;
    cookies.set(name, undefined);
    // The browser can write any time here, and a later one would outlast the note that it is spent.
    const left = Number(expiresAt) - Date.now();
    const isLive =
      left > 0 && left <= MAX_LEFT_MS && !(await records.load(this.#spentKind, hashSecret(state)));
    return isLive ? { ...login, wantedPage } : undefined;
  }

  /** Notes that a state has signed `owner` in, so that a copy of its cookie is no good. False if it already had. */
  async spend({ records }: LoginContext, state: string, owner: string): Promise<boolean> {
    return records.create({
      kind: this.#spentKind,
      id: hashSecret(state),
      owner: hashSecret(owner),
      data: null,
      expiresAt: Date.now() + MAX_LEFT_MS,
    });
  }

  #cookieFor(state: string): string {
    return this.#cookiePrefix + hashSecret(state).slice(0, 12);
  }
}

function stateOf(provider: string, seed: string): LoginState {
  const derive = (purpose: string): string =>
    Buffer.from(hashSecret(JSON.stringify([purpose, provider, seed])), 'hex').toString('base64url');
  return { state: derive('state'), derive };
}
