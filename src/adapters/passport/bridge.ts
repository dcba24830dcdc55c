import { AsyncResource } from 'node:async_hooks';
import {
  type Authentication,
  type Awaitable,
  BadCredentialsException,
  FactorRequiredException,
  type SecurityException,
  type UserDetails,
  UsernamePasswordAuthenticationToken,
} from '../../core/index.js';
import {
  authenticationOf,
  type ChainBuilder,
  type CompletedLogin,
  factsOf,
  type FailureOutcome,
  hashSecret,
  log,
  type LoginContext,
  type LoginListener,
  type LoginProof,
  type SessionView,
  StoreCalls,
} from '../../plugin/index.js';
import type { RecordStore } from '../../stores/index.js';
import { login, logout } from '../../web/index.js';
import { PassportRequest } from './passport-request.js';

/** What a Wardkeep session keeps of the Passport login that it was opened for. */
interface Link {
  readonly loginId: string;
  /** A hash of the user's name. */
  readonly owner: string;
  /** A hash of the authorities that `toUser` gave. */
  readonly authorities: string;
}

type ToUser = (user: unknown) => Awaitable<UserDetails | null>;

const LINK = 'passport';
const REVOKED = 'passport-revoked';
/** The longest that browsers keep a cookie: 400 days. */
const COOKIE_LIFETIME_SECONDS = 400 * 86_400;

/** Keeps a browser's Wardkeep session in step with its Passport login. */
export class PassportBridge implements LoginListener {
  /** Passport's sessions cannot be listed, so a revoked one is refused when it next appears. */
  readonly credentialLifetimeSeconds = COOKIE_LIFETIME_SECONDS;
  readonly #toUser: ToUser;
  readonly #records: RecordStore;
  readonly #calls: StoreCalls;
  #hasWarned = false;

  constructor(chain: ChainBuilder, toUser: ToUser) {
    this.#toUser = toUser;
    this.#records = chain.records;
    this.#calls = new StoreCalls("Passport's session or toUser", chain.timeoutMs);
  }

  /** Gives Passport's user, unless the browser's session already stands for that login. */
  authenticate(context: LoginContext): Awaitable<LoginProof | undefined> {
    // Such a request has had no CSRF check, so Passport's cookie must not count either.
    if (context.ignoresCookies) return undefined;
    const passport = PassportRequest.of(context);
    if (!passport) return void this.#warnOfOrder(context);
    // A session store may call back in another request's context.
    const here = new AsyncResource('wardkeep.passport');
    passport.follow(
      () => here.runInAsyncScope(() => this.#followLogin(context, passport)),
      () => here.runInAsyncScope(logout),
    );
    if (passport.user) return this.#adopt(context, passport);
    // Passport's session has expired or been destroyed, or its user is gone.
    return linkOf(context) && logout().then(() => undefined);
  }

  /** Whoever the gate refuses must not pass the application's remaining Passport checks. */
  async onFailure(context: LoginContext, error: SecurityException): Promise<FailureOutcome> {
    const passport = PassportRequest.of(context);
    // An outage refuses this request, and signs nobody out.
    if (!passport || error.status >= 500) return {};
    passport.isAdopting = false;
    if (error instanceof FactorRequiredException) passport.hideUser();
    else await logout();
    return { proceed: true, error };
  }

  async loggedIn(context: LoginContext, { sameUser }: CompletedLogin): Promise<void> {
    if (sameUser || context.mechanism === 'passport') return;
    await this.loggedOut(context);
    // An impersonated session keeps the actor's values, and Passport's login has just ended.
    if (linkOf(context)) await context.session.set(LINK, undefined);
  }

  async loggedOut(context: LoginContext): Promise<void> {
    const passport = PassportRequest.of(context);
    if (passport && !passport.isAdopting) await this.#calls.ask(() => passport.end());
  }

  loginDropped(context: LoginContext): Promise<void> {
    return this.loggedOut(context);
  }

  /** Without this, Passport's cookie alone would open a new session in place of a revoked one. */
  async revoking(sessions: readonly SessionView[]): Promise<void> {
    for (const session of sessions) {
      const link = session.get(LINK) as Link | undefined;
      if (!link) continue;
      const expiresAt = Date.now() + COOKIE_LIFETIME_SECONDS * 1000;
      const { loginId: id, owner } = link;
      await this.#records.create({ kind: REVOKED, id, owner, data: true, expiresAt });
    }
  }

  async #adopt(context: LoginContext, passport: PassportRequest): Promise<LoginProof | undefined> {
    const user = await this.#tokenOf(passport);
    if (!passport.hasSession) return { authentication: user, lasts: 'request' };
    const link = linkTo(passport, user);
    const { sessionLogin } = context;
    const held = linkOf(context);
    const isSameLogin = held?.loginId === link.loginId;
    if (sessionLogin?.name === user.name) {
      const isPartial = factsOf(sessionLogin).level === 'partial';
      if (isPartial) passport.hideUser();
      // Without a link, the user has signed in to Wardkeep itself.
      if (!held || (isSameLogin && held.authorities === link.authorities)) return undefined;
      if (isPartial) return undefined;
    }
    if (await this.#records.load(REVOKED, link.loginId))
      throw new BadCredentialsException("Passport's login was revoked");

    const { principal, authorities } = user;
    const signedInAt = isSameLogin ? sessionLogin?.facts?.signedInAt : passport.signedInAt;
    const facts = { ...factsOf(user), signedInAt: signedInAt ?? 0 };
    passport.isAdopting = true;
    return {
      authentication: new UsernamePasswordAuthenticationToken({
        principal,
        authorities,
        facts,
        authenticated: true,
      }),
      sessionValues: { [LINK]: link },
      confirm: () => void (passport.isAdopting = false),
    };
  }

  /** Takes a `req.login()` through the gate at once, so that its caller hears of a refusal. */
  async #followLogin(context: LoginContext, passport: PassportRequest): Promise<void> {
    let user: Authentication | undefined;
    const link = async (signedIn: Authentication): Promise<void> => {
      const { signedInAt } = factsOf(context.sessionLogin ?? context.authentication ?? signedIn);
      await this.#calls.ask(() => passport.noteSignedInAt(signedInAt));
      if (context.session.exists) await context.session.set(LINK, linkTo(passport, signedIn));
    };
    passport.isAdopting = true;
    try {
      user = await this.#tokenOf(passport);
      await login(user);
      await link(user);
    } catch (error) {
      if (user && error instanceof FactorRequiredException) await link(user);
      else await this.#calls.ask(() => passport.end());
      passport.hideUser();
      throw error;
    } finally {
      passport.isAdopting = false;
    }
  }

  async #tokenOf({ user }: PassportRequest): Promise<Authentication> {
    const details = await this.#calls.ask(() => this.#toUser(user));
    if (details === null) throw new BadCredentialsException("toUser refused Passport's user");
    return authenticationOf(details);
  }

  #warnOfOrder({ request }: LoginContext): void {
    const isHandshake = request.header('upgrade') !== undefined || request.query.has('EIO');
    if (this.#hasWarned || isHandshake) return;
    this.#hasWarned = true;
    log(
      'warn',
      'Passport had not seen a request before the chain did, so passportLogin() finds no user. ' +
        'Put the session middleware and passport.session() before secure().',
    );
  }
}

function linkOf(context: LoginContext): Link | undefined {
  return context.sessionLogin && (context.session.get(LINK) as Link | undefined);
}

function linkTo({ loginId }: PassportRequest, { name, authorities }: Authentication): Link {
  return {
    loginId,
    owner: hashSecret(name),
    authorities: hashSecret(JSON.stringify(authorities.toSorted())),
  };
}
