import type { Authentication, Awaitable } from '../../core/index.js';
import type {
  AccountSectionView,
  ChainBuilder,
  EndpointContext,
  Html,
  LoginContext,
  LoginMechanism,
  MechanismContext,
  Page,
} from '../../plugin/index.js';

/** Beside `passkey`, the kind that says that the authenticator verified its user. The two make a complete login. */
export const USER_VERIFICATION = 'user-verification';

/** A kind of proof that users can enrol in, as `multiFactor({ factors })` takes it. */
export interface SecondFactor {
  /** Such as `totp`. Its mechanism must name the same `factor`. */
  readonly kind: string;
  /** Adds the factor's mechanisms and endpoints to a chain. */
  configure(chain: ChainBuilder, host: FactorHost): ConfiguredFactor;
}

/** A factor on one chain. Where its store cannot answer, each method must reject. */
export interface ConfiguredFactor {
  /** The path of its challenge, with the chain's `routePrefix`. */
  readonly challengePage: string;
  /** The text of a link to that page, such as "Use a passkey". */
  label(): string;
  isEnrolled(username: string): Awaitable<boolean>;
  /** Deletes all that the user has of this kind. */
  remove(username: string): Awaitable<void>;
  /** Its section of the account page, and of the page that leads a user to enrol. */
  section(
    context: EndpointContext,
    user: Authentication,
  ): Awaitable<AccountSectionView | undefined>;
  /** By the value of `?done=`, what the account page says after a change. */
  readonly notices?: Readonly<Record<string, () => string>>;
  /** For a factor that is typed: spends a code, if it is right. Token endpoints then take it too. */
  verifyCode?(username: string, code: string): Awaitable<boolean>;
  /** Makes it a backup, which counts only beside another factor: new codes, in place of any earlier ones. */
  issueBackupCodes?(username: string): Awaitable<readonly string[]>;
}

/** A factor that a user has just proved and that has been stored. */
export interface Enrolment {
  readonly kind: string;
  /** More kinds that the same act proved, such as `USER_VERIFICATION`. */
  readonly alsoProved?: readonly string[];
  /** Takes it out of the store again, if the user's earlier logins could not be ended. */
  undo(): Awaitable<unknown>;
}

/** What an enrolment leaves to be told. */
export interface EnrolmentResult {
  /** Set if the user had none. They cannot be shown again. */
  readonly recoveryCodes?: readonly string[] | undefined;
  /** Where the browser goes next, as it sees that address. */
  readonly redirectTo: string;
}

/** What `multiFactor` does for each of its factors. */
export interface FactorHost {
  /** The kinds that a user has, backups last. */
  enrolledKinds(username: string): Promise<string[]>;
  /** For a challenge's form: the `rememberBrowser` checkbox, if that is on offer. */
  rememberBrowserBox(context: LoginContext): Html | undefined;
  /**
   * The caller, if they may change their factors now: neither delegated nor impersonated, and with
   * recent proof by what they have. A partial login passes only to enrol its first factor, so give
   * such endpoints `access: 'anyone'`. `graceSeconds` is for the second request of an enrolment.
   */
  requireRecentProof(context: EndpointContext, graceSeconds?: number): Promise<Authentication>;
  /** Call it once a factor is stored. It ends the user's other logins, and adds the factor to this one. */
  enrolled(
    context: EndpointContext,
    user: Authentication,
    enrolment: Enrolment,
  ): Promise<EnrolmentResult>;
  /** Call it before the last of a kind is removed. It rejects if the user must keep a factor. */
  checkRemoval(context: EndpointContext, user: Authentication, kind: string): Promise<void>;
  /** Call it once one is removed. It ends the user's other logins. */
  removed(user: Authentication, kind: string): Promise<void>;
  /** The token that a second step gives once its proof is right. It rejects if the session has no user. */
  continueLogin(context: MechanismContext): Promise<Authentication>;
  /** Runs a check of something that could be guessed, under the account's one count. A wrong guess rejects. */
  attempt(user: Authentication, check: () => Awaitable<boolean>): Promise<void>;
  /** For a second step's `onSuccess`: the `successHandler` of the form login that it completes, if any. */
  readonly onSuccess: LoginMechanism['onSuccess'];
  /**
   * Answers with a challenge, and links to the user's other factors. A browser with no login, or
   * whose user lacks this factor, is sent to where it can go on.
   */
  sendChallengePage(context: LoginContext, kind: string, page: Page): Promise<void>;
}
