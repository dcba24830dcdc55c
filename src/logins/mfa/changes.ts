// Who may add or remove a factor, and what follows when they do.
import {
  AccessDeniedException,
  type Authentication,
  FactorRequiredException,
  InsufficientAuthenticationException,
  RequestRejectedException,
  withFacts,
} from '../../core/index.js';
import {
  browserPath,
  type EndpointContext,
  factsOf,
  log,
  requireAccountOwner,
  StateKey,
  publishChange,
} from '../../plugin/index.js';
import { login, sessionRegistry } from '../../web/index.js';
import type { Enrolment, EnrolmentResult } from './factor.js';
import { text } from './messages.js';
import { formOf, type Parts, withFactors } from './policy.js';
import { checkOneSpelling } from './spelling.js';

/** Set on a request that may change factors, if its user had none when it began. */
const HAD_NO_FACTOR = new StateKey<boolean>('had-no-factor');

/** A request about factors that cannot be met. The client is told its code and its message. */
export class FactorRequestException extends RequestRejectedException {
  override readonly code: string;

  constructor(code: string, message: string) {
    super(message);
    this.code = code;
  }
}

/** The signed-in caller, or a partial login that is waiting for its user to enrol. */
export async function ownerOrEnrolling(
  { factors }: Parts,
  context: EndpointContext,
): Promise<{ user: Authentication; enrolled: string[] }> {
  const { sessionLogin, pendingFactors = [] } = context;
  if (sessionLogin && pendingFactors.some((kind) => factors.byKind.has(kind))) {
    const { actor, delegated } = factsOf(sessionLogin);
    if (actor !== undefined || delegated === true) throw new AccessDeniedException();
    const enrolled = await factors.enrolledKinds(sessionLogin.name);
    if (enrolled.length === 0) return { user: sessionLogin, enrolled };
    throw new FactorRequiredException(pendingFactors);
  }
  const user = requireAccountOwner(context);
  return { user, enrolled: await factors.enrolledKinds(user.name) };
}

/** See `FactorHost.requireRecentProof`. */
export async function requireRecentProof(
  parts: Parts,
  context: EndpointContext,
  graceSeconds = 0,
): Promise<Authentication> {
  const { user, enrolled } = await ownerOrEnrolling(parts, context);
  checkRecentProof(parts, user, enrolled, graceSeconds);
  if (enrolled.length === 0) {
    await checkOneSpelling(context.users, user.name);
    context.set(HAD_NO_FACTOR, true);
  }
  return user;
}

function checkRecentProof(
  parts: Parts,
  user: Authentication,
  enrolled: readonly string[],
  graceSeconds: number,
): void {
  const { level, factors, signedInAt = 0 } = factsOf(user);
  if (level === 'remember-me') throw new InsufficientAuthenticationException();
  const maxAgeSeconds = parts.settings.recentProofSeconds;
  const isRecent = (at: number): boolean =>
    Date.now() - at <= (maxAgeSeconds + graceSeconds) * 1000;

  // The last recovery code is no longer enrolled once it is spent, and is proof all the same.
  const counts = (kind: string): boolean => enrolled.length === 0 || parts.factors.byKind.has(kind);
  if (factors.some(({ kind, at }) => counts(kind) && isRecent(at))) return;
  if (enrolled.length > 0) throw new FactorRequiredException(enrolled, { maxAgeSeconds });
  if (factors.length === 0 && isRecent(signedInAt)) return;

  // A user who came by single sign-on may have no password, so ask for what they used.
  const offered = parts.chain.mechanisms.map(({ factor }) => factor);
  const used = factors
    .map(({ kind }) => kind)
    .filter((kind) => offered.includes(kind) && !parts.factors.byKind.has(kind));
  if (used.length === 0) throw new InsufficientAuthenticationException();
  throw new FactorRequiredException(used, { maxAgeSeconds });
}

/** See `FactorHost.enrolled`. */
export async function finishEnrolment(
  parts: Parts,
  context: EndpointContext,
  user: Authentication,
  enrolment: Enrolment,
): Promise<EnrolmentResult> {
  const { kind, alsoProved = [] } = enrolment;
  let recoveryCodes: readonly string[] | undefined;
  let redirectTo = browserPath(`${parts.chain.routePrefix}/account?done=${kind}-added`);
  try {
    // The factor is in force by now, so no login without it can begin after this.
    await sessionRegistry().revokeAll(user.name, { keepCurrent: true });
    if (context.sessionLogin?.name === user.name) {
      if (context.pendingFactors) redirectTo = context.successUrl;
      let proofs = [kind, ...alsoProved].map((one) => ({ kind: one, at: Date.now() }));
      const challengePage = parts.factors.byKind.get(kind)?.challengePage;
      // The handler can veto the login, and needs an answer of its own: it runs at the challenge.
      if (challengePage && awaitsFormHandler(parts, user)) {
        proofs = [];
        redirectTo = browserPath(challengePage);
      }
      await renewLogin(withFactors(withFacts(user, { level: 'full' }), proofs));
    }
    // Last, so that no codes are left in force that the user never saw.
    recoveryCodes = await firstBackupCodes(parts, context, user.name);
  } catch (error) {
    try {
      await enrolment.undo();
    } catch (err) {
      log('error', `A ${kind} enrolment failed half way, and could not be taken back.`, { err });
    }
    throw error;
  }
  for (const added of [kind, ...(recoveryCodes ? parts.factors.backupKinds.slice(0, 1) : [])]) {
    publishChange('factor-change', { username: user.name, kind: added, change: 'added' });
  }
  return { recoveryCodes, redirectTo };
}

/** See `FactorHost.checkRemoval`. */
export async function checkRemoval(
  { factors }: Parts,
  context: EndpointContext,
  user: Authentication,
  kind: string,
): Promise<void> {
  const others = factors.mainKinds.filter((one) => one !== kind);
  if ((await factors.enrolledAmong(others, user.name)).length > 0) return;
  if (!(await factors.isRequired(user, context))) return;
  throw new FactorRequestException('last_factor', text('last_factor'));
}

/** See `FactorHost.removed`. */
export async function finishRemoval(parts: Parts, username: string, kind: string): Promise<void> {
  const { factors } = parts;
  publishChange('factor-change', { username, kind, change: 'removed' });
  // Whoever found a lost device may be signed in with it, and could add one of their own.
  await sessionRegistry().revokeAll(username, { keepCurrent: true });
  if ((await factors.enrolledKinds(username)).length > 0) return;
  for (const backup of factors.backupKinds) {
    await factors.byKind.get(backup)?.remove(username);
    publishChange('factor-change', { username, kind: backup, change: 'removed' });
  }
}

function awaitsFormHandler({ chain }: Parts, user: Authentication): boolean {
  const { level, factors } = factsOf(user);
  const isFromForm = level === 'partial' && factors.some(({ kind }) => kind === 'password');
  return isFromForm && formOf(chain)?.onSuccess !== undefined;
}

/** Another policy may want more. The enrolment stands, and the next page asks for it. */
async function renewLogin(user: Authentication): Promise<void> {
  try {
    await login(user);
  } catch (error) {
    if (!(error instanceof FactorRequiredException)) throw error;
  }
}

async function firstBackupCodes(
  { factors }: Parts,
  context: EndpointContext,
  username: string,
): Promise<readonly string[] | undefined> {
  const [kind] = factors.backupKinds;
  if (kind === undefined) return undefined;
  // Codes that have outlived an earlier factor may be in other hands.
  const isFirst = context.get(HAD_NO_FACTOR) === true;
  if (!isFirst && (await factors.enrolledAmong([kind], username)).length > 0) return undefined;
  return factors.byKind.get(kind)?.issueBackupCodes?.(username);
}
