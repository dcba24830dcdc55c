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
  DEVICE_CREDENTIAL,
  type DeviceCredential,
  factsOf,
  type FailureOutcome,
  isRestricted,
  type KeptCredential,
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
import type { Inspected, RememberMeScheme } from './scheme.js';
import { seriesIn, StolenCookie, StoredTokens } from './stored-tokens.js';

/** A request can hold hundreds of cookies of one name, and each costs calls to the store. */
const MAX_COOKIES = 3;
/** The cookie that this request's answer is about to set. */
const ISSUED = new StateKey<string>();
/** The credential that this request's cookie has proved. */
const REDEEMED = new StateKey<DeviceCredential>();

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
    const values = cookie.readAll(context);
    const value = values.length > 1 ? await this.#choose(context, values) : (values[0] ?? '');
    if (value === undefined) {
      log('info', `A browser sent more than one ${cookie.name} cookie, so none was believed.`);
      cookie.clearRivals(context);
      return undefined;
    }
    return this.#redeem(context, value, values.length > 1).catch(async (error: unknown) => {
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
    const redeemed = context.get(REDEEMED);
    if (facts.level !== 'full') {
      if (redeemed) await context.devices.remember(login.authentication.name, redeemed);
      return;
    }
    // A cookie would bring the user back without what limits this login.
    const isLimited = isRestricted(facts) || login.endsAt !== undefined;
    const remember = (login.rememberMe || this.#settings.alwaysRemember) && !isLimited;
    try {
      // Someone else's cookie would bring that user back when this session ends.
      if (remember || !login.sameUser) await this.#forget(context);
      if (remember) await this.#remember(context, login.authentication);
    } catch (err) {
      if (!(err instanceof SecurityException)) throw err;
      log('warn', `A user was signed in, but not remembered: ${err.message}`, { err });
    }
  }

  loggedOut(context: LoginContext, ended: SessionView | undefined): Promise<void> {
    return this.#forget(context, ended);
  }

  loginDropped(context: LoginContext): Promise<void> {
    return this.#forget(context);
  }

  async listCredentials(
    username: string,
    known: readonly string[],
  ): Promise<KeptCredential[] | undefined> {
    return this.#tokens?.list(username, known);
  }

  async revokingCredential(id: string): Promise<void> {
    await this.#tokens?.forgetSeries(id);
  }

  async revokingAll(username: string): Promise<void> {
    await this.#tokens?.forgetUser(username);
  }

  /**
   * A browser has several cookies after their domain or path has changed, or if one was planted.
   * Gives the one to go on with, but never chooses between two logins.
   */
  async #choose(context: LoginContext, values: readonly string[]): Promise<string | undefined> {
    if (values.length > MAX_COOKIES) return undefined;
    const found: (Inspected & { value: string })[] = [];
    for (const value of values) {
      const inspected = await this.#inspect(value);
      if (inspected) found.push({ ...inspected, value });
    }
    const working = found.filter(({ state }) => state !== 'stale');
    // An old token beside its successor is only left over. Without that, it must raise the alarm.
    const stolen = found.find((one) => !working.some((other) => isSameLogin(one, other)));
    const best = stolen ?? working.find(({ state }) => state === 'current') ?? working[0];
    if (best && !stolen && !working.every((one) => isSameLogin(one, best))) return undefined;
    this.#settings.cookie.clearDuplicates(context);
    return best?.value ?? '';
  }

  /** Undefined for a cookie that is of no use. It rejects if that cannot be judged. */
  async #inspect(value: string): Promise<Inspected | undefined> {
    const { scheme, users } = this.#settings;
    try {
      return await scheme.inspect(decodeParts(value), (name) => users.load(name));
    } catch (error) {
      if (error instanceof SecurityException && error.status < 500) return undefined;
      throw error;
    }
  }

  /** Clears the browser's cookies, and gives their values. */
  #takeBack(context: LoginContext): string[] {
    const { cookie } = this.#settings;
    const values = cookie.readAll(context);
    if (values.length > 1) cookie.clearDuplicates(context);
    const issued = context.get(ISSUED);
    if (issued !== undefined) values.push(issued);
    // A cookie with a path of its own may exist without having been sent here.
    if (values.length > 0 || cookie.attributes.path !== '/') cookie.clear(context);
    // From the end: browsers put a planted cookie with a longer path first.
    return values.slice(-MAX_COOKIES);
  }

  /** Ends the browser's cookies, with the sessions that they, or copies of them, have opened. */
  async #forget(context: LoginContext, ended?: SessionView): Promise<void> {
    const values = this.#takeBack(context);
    const held = ended?.get(DEVICE_CREDENTIAL);
    const id = typeof held === 'string' ? held : undefined;
    const tokens = this.#tokens;
    if (tokens) {
      for (const series of new Set([id, ...values.map((one) => seriesIn(decodeParts(one)))])) {
        const username = series === undefined ? undefined : await tokens.ownerOf(series);
        if (series === undefined || username === undefined) continue;
        await tokens.forgetSeries(series);
        await context.devices.forget(username, series, { isDeleted: true });
      }
      return;
    }
    if (id !== undefined && ended?.username !== undefined) {
      await context.devices.forget(ended.username, id);
    }
    for (const value of values) {
      // Anyone can write a name into a cookie, so its signature is checked. An outage of the user
      // store must not stop a logout.
      const found = await this.#inspect(value).catch((err: unknown) =>
        log('warn', 'A remember-me cookie was cleared, but copies of it still work.', { err }),
      );
      if (found && !(found.id === id && found.username === ended?.username)) {
        await context.devices.forget(found.username, found.id);
      }
    }
  }

  async #remember(context: LoginContext, authentication: Authentication): Promise<void> {
    const { scheme, users } = this.#settings;
    const { signedInAt = Date.now() } = factsOf(authentication);
    const { parts, credential } = await scheme.issue(
      await users.behind(authentication),
      signedInAt,
    );
    await context.devices.remember(authentication.name, credential);
    this.#setCookie(context, parts);
  }

  async #redeem(
    context: LoginContext,
    cookie: string,
    hadDuplicates: boolean,
  ): Promise<LoginProof> {
    const { scheme, users } = this.#settings;
    const redeemed = await scheme.redeem(decodeParts(cookie), (name) => users.load(name));
    // At once: the old token is spent, whatever fails next.
    if (redeemed.parts) this.#setCookie(context, redeemed.parts);
    // It may be one of those that were just cleared. A replaced token must not overwrite a newer one.
    else if (hadDuplicates && !redeemed.overtaken) this.#setCookie(context, decodeParts(cookie));
    const { credential, overtaken, found } = redeemed;
    const { id, signedInAt } = credential;
    context.set(REDEEMED, credential);
    const user = await found.authenticate();
    // Every field is copied, so that what the user store's own checks allowed stays allowed.
    const token = Object.assign(new RememberMeAuthenticationToken(null, []), user);
    return {
      authentication: withFacts(token, { level: 'remember-me', signedInAt }),
      sessionValues: { [DEVICE_CREDENTIAL]: id },
      confirm: () => this.#confirm(id),
      ...(overtaken && { lasts: 'request' }),
    };
  }

  /**
   * A logout or a revocation deletes the token and then looks for its sessions. Looking for the
   * token after saving the session means that one of the two always sees the other.
   */
  async #confirm(series: string): Promise<void> {
    if (!this.#tokens || (await this.#tokens.ownerOf(series)) !== undefined) return;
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

function isSameLogin(one: Inspected, other: Inspected): boolean {
  return one.id === other.id && one.username === other.username;
}
