import { trustLevel } from '../../../core/authentication.js';
import { publishEvent } from '../../../core/events.js';
import {
  RememberMeAuthenticationException,
  SecurityException,
  SessionAuthenticationException,
} from '../../../core/exceptions.js';
import { log } from '../../../core/logger.js';
import { IDENTIFICATION_FAILURE } from '../../exception-translation/translator.js';
import { type Exchange, StateKey } from '../../exchange.js';
import { signIn } from '../sign-in.js';
import { decodeAttribute, REMEMBERED_SINCE } from '../../session/attributes.js';
import type { NamedCookie } from '../../http/named-cookie.js';
import type { NewSession, StoredSession } from '../../../stores/session-store.js';
import {
  type CompletedLogin,
  type LoginListener,
  sessionOf,
  supportOf,
} from '../../session/session-support.js';
import { storedLoginOf } from '../../session/stored-login.js';
import { decodeParts, encodeParts } from './cookie-format.js';
import type { RememberedUsers } from './remembered-users.js';
import type { RememberMeScheme } from './scheme.js';
import { seriesIn, StolenCookie, StoredTokens } from './stored-tokens.js';

/** The session attribute that ties a session to its stored token, so that revoking ends both. */
const SERIES = 'remember-me-series';
/** A request can hold hundreds of cookies of one name, and each costs calls to the store. */
const MAX_COOKIES_FORGOTTEN = 3;
/** The cookie that this request's answer is about to set. */
const ISSUED = new StateKey<string>();

/** What `RememberMeService` works with. */
export interface RememberMeSettings {
  readonly scheme: RememberMeScheme;
  readonly users: RememberedUsers;
  readonly cookie: NamedCookie;
  readonly lifetimeSeconds: number;
  readonly alwaysRemember: boolean;
}

/** Sets the cookie at a login, signs its holder in later, and takes it back at a logout. */
export class RememberMeService implements LoginListener {
  readonly #settings: RememberMeSettings;
  readonly #tokens: StoredTokens | undefined;

  constructor(settings: RememberMeSettings) {
    this.#settings = settings;
    this.#tokens = settings.scheme instanceof StoredTokens ? settings.scheme : undefined;
  }

  /** Signs in the holder of a good cookie. With any other, the request goes on as nobody's. */
  async autoLogin(exchange: Exchange, cookie: string): Promise<void> {
    try {
      await this.#redeem(exchange, cookie).catch(async (error: unknown) => {
        if (error instanceof StolenCookie) await this.#answerTheft(exchange, error);
        throw error;
      });
    } catch (error) {
      if (!(error instanceof SecurityException)) throw error;
      const isOutage = error.status >= 500;
      log(isOutage ? 'warn' : 'info', `A remember-me cookie was not accepted: ${error.message}`);
      // Neither an outage nor the session limit says anything against the cookie.
      if (isOutage) exchange.set(IDENTIFICATION_FAILURE, error);
      else if (!(error instanceof SessionAuthenticationException)) {
        this.#settings.cookie.clear(exchange);
      }
    }
  }

  async loggedIn(exchange: Exchange, login: CompletedLogin): Promise<void> {
    if (trustLevel(login.authentication) !== 'full') return;
    const remember = login.rememberMe || this.#settings.alwaysRemember;
    try {
      // Someone else's cookie would bring that user back when this session ends.
      if (remember || !login.sameUser) await this.#forget(exchange, this.#takeBack(exchange));
      if (remember) await this.#remember(exchange, login);
    } catch (err) {
      if (!(err instanceof SecurityException)) throw err;
      log('warn', `A user was signed in, but not remembered: ${err.message}`, { err });
    }
  }

  loggedOut(exchange: Exchange, ended: NewSession | undefined): Promise<void> {
    return this.#forget(exchange, [ended && seriesOf(ended), ...this.#takeBack(exchange)]);
  }

  loginFailed(exchange: Exchange): Promise<void> {
    return this.#forget(exchange, this.#takeBack(exchange));
  }

  async revoking(sessions: readonly StoredSession[]): Promise<void> {
    for (const series of sessions.map(seriesOf)) {
      if (series !== undefined) await this.#tokens?.forgetSeries(series);
    }
  }

  async revokingAll(username: string): Promise<void> {
    await this.#tokens?.forgetUser(username);
  }

  /** Clears the browser's cookie, and gives the series that it named. */
  #takeBack(exchange: Exchange): (string | undefined)[] {
    const { cookie } = this.#settings;
    const values = cookie.readAll(exchange);
    const issued = exchange.get(ISSUED);
    if (issued !== undefined) values.push(issued);
    // A cookie with a path of its own may exist without having been sent here.
    if (values.length > 0 || cookie.attributes.path !== '/') cookie.clear(exchange);
    // From the end: browsers put a planted cookie with a longer path first.
    return values.slice(-MAX_COOKIES_FORGOTTEN).map((value) => seriesIn(decodeParts(value)));
  }

  /** Deletes stored tokens, and ends the sessions that they, or copies of them, have opened. */
  async #forget(exchange: Exchange, named: readonly (string | undefined)[]): Promise<void> {
    const tokens = this.#tokens;
    if (!tokens) return;
    for (const series of new Set(named)) {
      if (series === undefined) continue;
      const username = await tokens.ownerOf(series);
      if (username === undefined) continue;
      await tokens.forgetSeries(series);
      await revokeOthers(exchange, username, (session) => seriesOf(session) === series);
    }
  }

  async #remember(exchange: Exchange, { authentication }: CompletedLogin): Promise<void> {
    const { scheme, users } = this.#settings;
    const { parts, series } = await scheme.issue(await users.behind(authentication));
    const session = sessionOf(exchange);
    if (session.id !== undefined) await session.write(SERIES, series);
    this.#setCookie(exchange, parts);
  }

  async #redeem(exchange: Exchange, cookie: string): Promise<void> {
    const { scheme, users } = this.#settings;
    const redeemed = await scheme.redeem(decodeParts(cookie), (name) => users.load(name));
    // At once: the old token is spent, whatever fails next.
    if (redeemed.parts) this.#setCookie(exchange, redeemed.parts);
    const authentication = await users.toAuthentication(redeemed.found);
    const { series, signedInAt } = redeemed;
    const { checkUser } = supportOf(exchange.chain);
    if (checkUser && !(await checkUser(authentication, { signedInAt }))) {
      throw new RememberMeAuthenticationException('checkUser refused its user');
    }
    if (redeemed.overtaken || !sessionOf(exchange).writable) {
      exchange.authentication = authentication;
      return;
    }
    const confirm = (): Promise<void> => this.#confirm(series);
    await signIn(exchange, authentication, {
      attributes: {
        [REMEMBERED_SINCE]: signedInAt,
        ...(series !== undefined && { [SERIES]: series }),
      },
      confirm,
    });
  }

  /**
   * A logout or a revocation deletes the token and then looks for its sessions. Looking for the
   * token after saving the session means that one of the two always sees the other.
   */
  async #confirm(series: string | undefined): Promise<void> {
    if (series === undefined || (await this.#tokens?.ownerOf(series)) !== undefined) return;
    throw new RememberMeAuthenticationException('It was revoked while it was being used');
  }

  /** Either party may be the thief, so every token goes, with every session that one has opened. */
  async #answerTheft(exchange: Exchange, error: StolenCookie): Promise<void> {
    const { username } = error;
    log('warn', `A remember-me cookie of "${username}" was copied. That user's are all revoked.`);
    publishEvent('authentication-failure', { username, error });
    await this.revokingAll(username);
    await revokeOthers(exchange, username, (session) => storedLoginOf(session)?.level !== 'full');
  }

  #setCookie(exchange: Exchange, parts: readonly string[]): void {
    const { cookie, lifetimeSeconds } = this.#settings;
    const value = encodeParts(parts);
    cookie.writeSecret(exchange, value, { maxAgeSeconds: lifetimeSeconds });
    exchange.set(ISSUED, value);
  }
}

function seriesOf({ attributes }: NewSession): string | undefined {
  const series = decodeAttribute(attributes.get(SERIES));
  return typeof series === 'string' ? series : undefined;
}

/** Revokes some of a user's sessions, but never the one that this request has. */
async function revokeOthers(
  exchange: Exchange,
  username: string,
  applies: (session: StoredSession) => boolean,
): Promise<void> {
  const { store, calls } = supportOf(exchange.chain).settings;
  const own = sessionOf(exchange).id;
  const sessions = await calls.ask(() => store.listByUser(username));
  const chosen = sessions.filter((session) => session.id !== own && applies(session));
  await Promise.all(chosen.map(async ({ id }) => calls.ask(() => store.revoke(id))));
}
