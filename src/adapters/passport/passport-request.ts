import { promisify } from 'node:util';
import { hashSecret, type LoginContext, StateKey } from '../../plugin/index.js';

/** Passport's callback. */
export type Done = (error?: unknown) => void;

/** What express-session and Passport 0.6 or later put on a request. */
interface HostRequest {
  user?: unknown;
  sessionID?: string;
  session?: {
    passport?: { user?: unknown };
    /** Ours: when this login began. Passport does not note it. */
    wardkeepSignedInAt?: unknown;
    save?(done: Done): void;
  } | null;
  login: LogIn;
  logIn: LogIn;
  logout: LogOut;
  logOut: LogOut;
}

type LogIn = (user: unknown, options?: object | Done, done?: Done) => void;
type LogOut = (options?: object | Done, done?: Done) => void;

const PASSPORT = new StateKey<PassportRequest>();

/** Passport's side of one request. */
export class PassportRequest {
  /** True while Passport's user is being signed in to Wardkeep. */
  isAdopting = false;
  readonly #request: HostRequest;
  readonly #logOut: LogOut;

  /** Undefined if Passport has not seen the request, as on a WebSocket's handshake. */
  static of(context: LoginContext): PassportRequest | undefined {
    let passport = context.get(PASSPORT);
    const request = context.hostRequest as HostRequest | undefined;
    if (!passport && typeof request?.logOut === 'function')
      context.set(PASSPORT, (passport = new PassportRequest(request)));
    return passport;
  }

  private constructor(request: HostRequest) {
    this.#request = request;
    this.#logOut = request.logOut.bind(request);
  }

  /** `req.user`, unless that is empty. */
  get user(): unknown {
    return this.#request.user || undefined;
  }

  /** False for a strategy that signs in one request at a time. */
  get hasSession(): boolean {
    return this.#request.session?.passport?.user !== undefined;
  }

  /** When the session's login began. One of unknown age counts as older than any revocation. */
  get signedInAt(): number {
    const time = this.#request.session?.wardkeepSignedInAt;
    return typeof time === 'number' ? time : 0;
  }

  /** Names this one login, and gives away no cookie. cookie-session has no id. */
  get loginId(): string {
    const { sessionID, session } = this.#request;
    return hashSecret(JSON.stringify([sessionID ?? this.signedInAt, session?.passport?.user]));
  }

  /** Notes when the login began. Saved now, as a browser may follow a redirect before it has ended. */
  async noteSignedInAt(time: number | undefined): Promise<void> {
    const { session } = this.#request;
    if (!session) return;
    session.wardkeepSignedInAt = time;
    if (session.save) await settled((done) => session.save?.(done));
  }

  /** Keeps the user from the application's own checks, for this request only. */
  hideUser(): void {
    this.#request.user = undefined;
  }

  /** Ends Passport's login, if there is one. */
  async end(): Promise<void> {
    if (this.hasSession) await settled((done) => this.#logOut({}, done));
    this.hideUser();
  }

  /** Makes `req.login()` and `req.logout()` wait for these, once Passport has done its own part. */
  follow(loggedIn: () => Promise<void>, loggedOut: () => Promise<void>): void {
    const request = this.#request;
    const logIn = request.logIn.bind(request);
    request.login = request.logIn = (user, options, done) => {
      if (typeof options === 'function') [options, done] = [{}, options as Done];
      const opensSession = (options as { session?: boolean } | undefined)?.session ?? true;
      logIn(user, options, done && opensSession ? followedBy(loggedIn, done) : done);
    };
    request.logout = request.logOut = (options, done) => {
      if (typeof options === 'function') [options, done] = [{}, options as Done];
      this.#logOut(options, done && followedBy(loggedOut, done));
    };
  }
}

function followedBy(step: () => Promise<void>, done: Done): Done {
  return (error) => {
    if (error) done(error);
    else step().then(() => done(), done);
  };
}

function settled(call: (done: Done) => void): Promise<void> {
  return promisify(call)();
}
