// Who may add or remove a factor, and what follows when they do.
import {
  AccessDeniedException,
  type Authentication,
  FactorRequiredException,
  InsufficientAuthenticationException,
  RequestRejectedException,
  withFacts,
} from '../core/index.js';
import {
  browserPath,
  type EndpointContext,
  factsOf,
  log,
  requireAccountOwner,
} from '../plugin/index.js';
import { login, sessionRegistry } from '../web/index.js';
import { publishChange } from './events.js';
import type { Enrolment, EnrolmentResult } from './factor.js';
import { text } from './messages.js';
import { type Parts, withFactors } from './policy.js';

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
  const { level, factors, signedInAt = 0 } = factsOf(user);
  if (level === 'remember-me') throw new InsufficientAuthenticationException();
  const maxAgeSeconds = parts.settings.recentProofSeconds;
  const isRecent = (at: number): boolean =>
    Date.now() - at <= (maxAgeSeconds + graceSeconds) * 1000;

  // The last recovery code is no longer enrolled once it is spent, and is proof all the same.
  const counts = (kind: string): boolean => enrolled.length === 0 || parts.factors.byKind.has(kind);
  if (factors.some(({ kind, at }) => counts(kind) && isRecent(at))) return user;
  if (enrolled.length > 0) throw new FactorRequiredException(enrolled, { maxAgeSeconds });
  if (factors.length === 0 && isRecent(signedInAt)) return user;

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
      const wanted = context.pendingFactors ? context.successUrl : undefined;
      const proofs = [kind, ...alsoProved].map((one) => ({ kind: one, at: Date.now() }));
      await renewLogin(withFactors(withFacts(user, { level: 'full' }), proofs));
      redirectTo = wanted ?? redirectTo;
    }
    // Last, so that no codes are left in force that the user never saw.
    recoveryCodes = await firstBackupCodes(parts, user.name);
  } catch (error) {
    try {
      await enrolment.undo();
    } catch (err) {
      log('error', `A ${kind} enrolment failed half way, and could not be taken back.`, { err });
    }
    throw error;
  }
  for (const added of [kind, ...(recoveryCodes ? parts.factors.backupKinds.slice(0, 1) : [])]) {
    publishChange(user.name, added, 'added');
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
  const { factors, browsers } = parts;
  publishChange(username, kind, 'removed');
  await browsers.forget(username);
  if ((await factors.enrolledKinds(username)).length > 0) return;
  for (const backup of factors.backupKinds) {
    await factors.byKind.get(backup)?.remove(username);
    publishChange(username, backup, 'removed');
  }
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
  username: string,
): Promise<readonly string[] | undefined> {
  const [kind] = factors.backupKinds;
  if (kind === undefined || (await factors.enrolledAmong([kind], username)).length > 0) {
    return undefined;
  }
  return factors.byKind.get(kind)?.issueBackupCodes?.(username);
}
