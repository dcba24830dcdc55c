import type { Authentication } from '../../core/index.js';
import {
  type CompletedLogin,
  factsOf,
  hashSecret,
  type LoginContext,
  randomSecret,
  StateKey,
} from '../../plugin/index.js';
import type { RecordStore } from '../../stores/index.js';

const BROWSER = 'mfa-browser';
const LOGIN = 'mfa-login';
const DAY_MS = 86_400_000;

/** Set on a second step whose user asks not to be challenged again in this browser. */
export const REMEMBER_BROWSER: StateKey<boolean> = new StateKey('remember-browser');

/** What browsers may do without a challenge, because they have passed one. */
export class Browsers {
  readonly #records: RecordStore;
  readonly #seconds: number | undefined;

  constructor(records: RecordStore, rememberBrowserSeconds: number | undefined) {
    this.#records = records;
    this.#seconds = rememberBrowserSeconds;
  }

  /** Lets this browser skip the user's challenge for a time. */
  async remember({ cookies }: LoginContext, username: string): Promise<void> {
    if (this.#seconds === undefined) return;
    const secret = randomSecret();
    const at = Date.now();
    const expiresAt = at + this.#seconds * 1000;
    const id = hashSecret(secret);
    await this.#records.create({
      kind: BROWSER,
      id,
      owner: username,
      data: { v: 1, at },
      expiresAt,
    });
    cookies.set(cookieOf(username), secret, this.#seconds);
  }

  /** When this browser passed the user's challenge, if it is remembered. */
  async rememberedAt(context: LoginContext, username: string): Promise<number | undefined> {
    if (this.#seconds === undefined) return undefined;
    const secret = context.cookies.get(cookieOf(username));
    const record = secret ? await this.#records.load(BROWSER, hashSecret(secret)) : null;
    const { v, at } = (record?.data ?? {}) as { v?: unknown; at?: unknown };
    if (record?.owner !== username || v !== 1 || typeof at !== 'number') return undefined;
    return Date.now() < at + this.#seconds * 1000 ? at : undefined;
  }

  /**
   * A remember-me cookie keeps no factors, only the time of its login. So the logins that had a
   * second factor are noted by that time, and a cookie from any other login is refused.
   */
  async noteCompleteLogin({ authentication, rememberMe }: CompletedLogin): Promise<void> {
    // `alwaysRemember` gives a cookie unasked. When a user has too many notes, those go first.
    const expiresAt = Date.now() + (rememberMe ? 400 : 30) * DAY_MS;
    const owner = authentication.name;
    const id = loginId(authentication);
    await this.#records.create({ kind: LOGIN, id, owner, data: { v: 1 }, expiresAt });
  }

  /** Whether a remembered user's cookie comes from a login with a second factor. */
  async isFromCompleteLogin(user: Authentication): Promise<boolean> {
    return (await this.#records.load(LOGIN, loginId(user))) !== null;
  }

  /** Has each of the user's browsers asked again. */
  async forget(username: string): Promise<void> {
    await this.#records.deleteByOwner(BROWSER, username);
  }
}

/** Names one login of one user. */
export function loginId(user: Authentication): string {
  return hashSecret(JSON.stringify([user.name, factsOf(user).signedInAt]));
}

/** Several people may share a browser. */
function cookieOf(username: string): string {
  return `browser-${hashSecret(username).slice(0, 12)}`;
}
