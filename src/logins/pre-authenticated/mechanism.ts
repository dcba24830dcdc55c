import {
  type Awaitable,
  BadCredentialsException,
  FactorRequiredException,
  RequestRejectedException,
  type SecurityException,
  type SecurityRequest,
} from '../../core/index.js';
import {
  type ExternalUsers,
  factsOf,
  type FailureOutcome,
  hashSecret,
  type LoginContext,
  type LoginMechanism,
  type LoginProof,
} from '../../plugin/index.js';
import { logout } from '../../web/index.js';

/** What a request carries to say who is calling. */
export interface Credential<Identity> {
  /** The same text for as long as the credential is the same, and valid. */
  readonly key: string;
  /** Checks it. It throws if the credential is no good. */
  verify(): Identity;
}

/** One kind of credential that comes with every request. */
export interface CredentialSource<Identity> {
  /** Names the mechanism, and the factor that it proves. */
  readonly name: string;
  read(context: LoginContext): Credential<Identity> | undefined;
}

const SAFE_METHODS = ['GET', 'HEAD', 'OPTIONS'];

/** Refuses a name that is empty, or that holds characters which a store or a log might misread. */
export function checkedName(name: unknown, where: string): string {
  if (typeof name === 'string' && /^[^\p{Cc}]+$/u.test(name)) return name;
  throw new BadCredentialsException(`${where} holds no usable name`);
}

/**
 * Signs in whoever a request's credential names. A browser gets a session, which is good only for
 * as long as its requests carry that user's credential.
 */
export function preAuthenticated<Identity>(
  source: CredentialSource<Identity>,
  users: ExternalUsers<Identity>,
): LoginMechanism {
  const { name } = source;
  // The session's value that holds the hash of the credential that it was opened with.
  const link = `${name}-credential`;
  const linkOf = ({ sessionLogin, session }: LoginContext): unknown =>
    sessionLogin && session.get(link);

  function authenticate(context: LoginContext): Awaitable<LoginProof | undefined> {
    const linked = linkOf(context);
    const credential = source.read(context);
    if (!credential) return linked ? endSession(context) : undefined;
    const hash = hashSecret(credential.key);
    if (hash === linked) return undefined;
    // Browsers send these credentials by themselves, for any site's form.
    if (context.mayBeForged) return linked ? endSession(context) : undefined;
    return signIn(context, credential, hash, Boolean(linked));
  }

  async function signIn(
    context: LoginContext,
    credential: Credential<Identity>,
    hash: string,
    isLinked: boolean,
  ): Promise<LoginProof | undefined> {
    const { sessionLogin, request, session } = context;
    const authentication = await users(() => credential.verify());
    const actor = sessionLogin && factsOf(sessionLogin).actor;
    if (actor?.name === authentication.name && !isLinked) {
      // The session is this user's own, who has switched to another.
      return void (await session.set(link, hash));
    }
    if (sessionLogin && (actor || sessionLogin.name !== authentication.name)) {
      await logout();
      // This form was filled in as the earlier user, and passed the CSRF check as that user.
      if (!SAFE_METHODS.includes(request.method)) return undefined;
    }
    if (!session.exists && !keepsCookies(request)) return { authentication, lasts: 'request' };
    return { authentication, sessionValues: { [link]: hash } };
  }

  /** Public pages and other ways in stay open to someone who is refused, here or at the gate. */
  async function onFailure(
    context: LoginContext,
    error: SecurityException,
  ): Promise<FailureOutcome> {
    if (error.status >= 500 || context.peer.hasLeft) return {};
    const isPartial = error instanceof FactorRequiredException && !context.authentication;
    // The session of an earlier credential must not stand in. Any other is the form's, say.
    if (linkOf(context) && !isPartial) await logout();
    return { proceed: true, error };
  }

  return {
    name,
    factor: name,
    // After the CSRF check, and before any login that might build on another user's session.
    position: 'logout',
    lasts: 'session',
    throttle: false,
    appliesTo: () => true,
    authenticate,
    onFailure,
  };
}

/** A cancelled request has lost its credential with its socket, which is no reason to sign out. */
async function endSession({ peer }: LoginContext): Promise<undefined> {
  if (peer.hasLeft) throw new RequestRejectedException('The client has closed the connection');
  await logout();
}

/**
 * A program keeps none, and neither does another site's image or frame. Each of their requests would
 * leave a session behind, and under a session limit displace the user's real one.
 */
function keepsCookies(request: SecurityRequest): boolean {
  const site = request.header('sec-fetch-site');
  if (site === 'cross-site') return request.header('sec-fetch-dest') === 'document';
  if (site !== undefined) return true;
  return request.header('accept')?.includes('text/html') === true;
}
