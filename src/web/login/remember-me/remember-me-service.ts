import {
  type Authentication,
  FactorRequiredException,
  RememberMeAuthenticationException,
  RememberMeAuthenticationToken,
  SecurityException,
  SessionAuthenticationException,
  withFacts,
} from '../../../core/index.js';
import {
  type CompletedLogin,
  factsOf,
  type FailureOutcome,
  isRestricted,
  log,
  type LoginContext,
  type LoginListener,
  type LoginProof,
  type NamedCookie,
  publishEvent,
  type SessionView,
  StateKey,
} from '../../../plugin/index.js';
import { decodeParts, encodeParts } from './cookie-format.js';
import type { RememberedUsers } from './remembered-users.js';
import type { RememberMeScheme } from './scheme.js';
import { seriesIn, StolenCookie, StoredTokens } from './stored-tokens.js';

/** The session value that ties a session to its stored token, so that revoking ends both. */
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
  readonly credentialLifetimeSeconds: number | undefined;
  readonly #settings: RememberMeSettings;
  readonly #tokens: StoredTokens | undefined;

  constructor(settings: RememberMeSettings) {
    this.#settings = settings;
    this.#tokens = settings.scheme instanceof StoredTokens ? settings.scheme : undefined;
    // A signed cookie cannot be deleted, only refused.
    this.credentialLifetimeSeconds = this.#tokens ? undefined : settings.lifetimeSeconds;
  }

  /** Says whose the request's cookie is, or rejects. */
  async authenticate(context: LoginContext): Promise<LoginProof | undefined> {
    const { cookie } = this.#settings;
    const [value = '', rival] = cookie.readAll(context);
    if (rival !== undefined) {
      log('info', `A browser sent more than one ${cookie.name} cookie, so none was believed.`);
      return undefined;
    }
    return this.#redeem(context, value).catch(async (error: unknown) => {
      if (error instanceof StolenCookie) await this.#answerTheft(context, error);
      throw error;
    });
  }

  /** With a cookie that is not accepted, the request goes on as nobody's. */
  onFailure(context: LoginContext, error: SecurityException): FailureOutcome {
    if (error instanceof FactorRequiredException) return { proceed: true, error };
    const isOutage = error.status >= 500;
    log(isOutage ? 'warn' : 'info', `A remember-me cookie was not accepted: ${error.message}`);
    // Neither an outage nor the session limit says anything against the cookie.
    if (isOutage) return { proceed: true, error };
    if (!(error instanceof SessionAuthenticationException)) this.#settings.cookie.clear(context);
    return { proceed: true };
  }

  async loggedIn(context: LoginContext, login: CompletedLogin): Promise<void> {
    const facts = factsOf(login.authentication);
    if (facts.level !== 'full') return;
    // A cookie would bring the user back without what limits this login.
    const remember = (login.rememberMe || this.#settings.alwaysRemember) && !isRestricted(facts);
    try {
      // Someone else's cookie would bring that user back when this session ends.
      if (remember || !login.sameUser) await this.#forget(context, this.#takeBack(context));
      if (remember) await this.#remember(context, login.authentication);
    } catch (err) {
      if (!(err instanceof SecurityException)) throw err;
      log('warn', `A user was signed in, but not remembered: ${err.message}`, { err });
    }
  }

  loggedOut(context: LoginContext, ended: SessionView | undefined): Promise<void> {
    return this.#forget(context, [ended && seriesOf(ended), ...this.#takeBack(context)]);
  }

  loginDropped(context: LoginContext): Promise<void> {
    return this.#forget(context, this.#takeBack(context));
  }

  async revoking(sessions: readonly SessionView[]): Promise<void> {
    for (const series of sessions.map(seriesOf)) {
      if (series !== undefined) await this.#tokens?.forgetSeries(series);
    }
  }

  async revokingAll(username: string): Promise<void> {
    await this.#tokens?.forgetUser(username);
  }

  /** Clears the browser's cookie, and gives the series that it named. */
  #takeBack(context: LoginContext): (string | undefined)[] {
    const { cookie } = this.#settings;
    const values = cookie.readAll(context);
    const issued = context.get(ISSUED);
    if (issued !== undefined) values.push(issued);
    // A cookie with a path of its own may exist without having been sent here.
    if (values.length > 0 || cookie.attributes.path !== '/') cookie.clear(context);
    // From the end: browsers put a planted cookie with a longer path first.
    return values.slice(-MAX_COOKIES_FORGOTTEN).map((value) => seriesIn(decodeParts(value)));
  }

  /** Deletes stored tokens, and ends the sessions that they, or copies of them, have opened. */
  async #forget(context: LoginContext, named: readonly (string | undefined)[]): Promise<void> {
    const tokens = this.#tokens;
    if (!tokens) return;
    for (const series of new Set(named)) {
      if (series === undefined) continue;
      const username = await tokens.ownerOf(series);
      if (username === undefined) continue;
      await tokens.forgetSeries(series);
      await context.revokeSessions(username, (session) => seriesOf(session) === series);
    }
  }

  async #remember(context: LoginContext, authentication: Authentication): Promise<void> {
    const { scheme, users } = this.#settings;
    const { signedInAt = Date.now() } = factsOf(authentication);
    const { parts, series } = await scheme.issue(await users.behind(authentication), signedInAt);
    if (context.session.exists) await context.session.set(SERIES, series);
    this.#setCookie(context, parts);
  }

  async #redeem(context: LoginContext, cookie: string): Promise<LoginProof> {
    const { scheme, users } = this.#settings;
    const redeemed = await scheme.redeem(decodeParts(cookie), (name) => users.load(name));
    // At once: the old token is spent, whatever fails next.
    if (redeemed.parts) this.#setCookie(context, redeemed.parts);
    const { series, signedInAt, overtaken, found } = redeemed;
    const user = await found.authenticate();
    // Every field is copied, so that what the user store's own checks allowed stays allowed.
    const token = Object.assign(new RememberMeAuthenticationToken(null, []), user);
    return {
      authentication: withFacts(token, { level: 'remember-me', signedInAt }),
      sessionValues: { [SERIES]: series },
      confirm: () => this.#confirm(series),
      ...(overtaken && { lasts: 'request' }),
    };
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
  async #answerTheft(context: LoginContext, error: StolenCookie): Promise<void> {
    const { username } = error;
    log('warn', `A remember-me cookie of "${username}" was copied. That user's are all revoked.`);
    publishEvent('authentication-failure', { username, error });
    await this.revokingAll(username);
    await context.revokeSessions(username, ({ level }) => level !== 'full');
  }

  #setCookie(context: LoginContext, parts: readonly string[]): void {
    const { cookie, lifetimeSeconds } = this.#settings;
    const value = encodeParts(parts);
    cookie.writeSecret(context, value, { maxAgeSeconds: lifetimeSeconds });
    context.set(ISSUED, value);
  }
}

function seriesOf(session: SessionView): string | undefined {
  const series = session.get(SERIES);
  return typeof series === 'string' ? series : undefined;
}
