// A browser's way to a provider and back.
import {
  AuthenticationException,
  AuthenticationServiceException,
  BadCredentialsException,
} from '../../core/index.js';
import {
  type AccountLimiter,
  type AutoPost,
  currentClient,
  hashSecret,
  log,
  type LoginContext,
  type LoginProof,
  type MechanismContext,
  PendingLogins,
  PROVIDER_CLAIMS,
  publishEvent,
  type ReturnedLogin,
  sendAutoPost,
  trustLevel,
} from '../../plugin/index.js';
import type { Assertion } from './assertion.js';
import { identityOf, policyClaims, toLinkable } from './identity.js';
import { loadLibrary } from './library.js';
import { logoutHint } from './logout-flow.js';
import { libraryOptions, namespaceOf, qualified, type Registration } from './registration.js';
import { isCostly, receiveResponse, verifyResponse } from './response.js';
import { refuse } from './verification.js';

/** An XML id may not begin with a digit or a hyphen. */
const ID_PREFIX = '_';
const SPENT_ASSERTION = 'saml2-spent-assertion';
/** Below the record store's limit for one owner, at which it would forget a spent assertion. */
const MAX_SPENT_PER_USER = 50;

const pendingLogins = new PendingLogins('saml2');

/** Sends the browser to the provider. */
export async function startLogin(
  context: LoginContext,
  registration: Registration,
): Promise<undefined> {
  // Coming here again is a step-up, which the provider's own session must not answer in silence.
  const forceAuthn =
    context.sessionLogin?.facts?.factors.some(({ kind }) => kind === registration.factor) === true;
  const way = await pendingLogins.start(context, registration.key, ({ state }) =>
    loginRequest(registration, ID_PREFIX + state, forceAuthn),
  );
  if (typeof way === 'string') context.response.redirect(way);
  else sendAutoPost(way);
}

/** Starts a request whose answer links an identity to the session's user, and signs nobody in. */
export function startLink(
  context: LoginContext,
  registration: Registration,
  purpose: string,
): Promise<{ state: string; url: string }> {
  return pendingLogins.start(context, purpose, async ({ state }) => {
    const url = await loginRequest(registration, ID_PREFIX + state, false);
    if (typeof url === 'string') return { state, url };
    throw new AuthenticationServiceException('Linking needs a provider with the redirect binding.');
  });
}

/** Takes the provider's response, to a login or to a link. */
export async function finishLogin(
  context: MechanismContext,
  registration: Registration,
  costlyFailures: AccountLimiter,
): Promise<LoginProof | undefined> {
  const { key, linking } = registration;
  const encoded = context.field('SAMLResponse');
  const response = await receiveResponse(registration, encoded).catch(refuse);
  const check = (): Promise<Assertion> => verifyResponse(registration, response).catch(refuse);
  const verify = isCostly(response) ? () => counted(costlyFailures, check) : check;
  const state = response.requestId?.slice(ID_PREFIX.length);
  if (state !== undefined && linking?.awaits(context, qualified(key), state)) {
    return linking.finish(context, async (purpose) => {
      if (!(await pendingLogins.take(context, purpose, state))) throw notWaiting();
      return toLinkable(await identityOf(registration, await verify()).catch(refuse));
    });
  }
  const pending = state === undefined ? undefined : await pendingLogins.take(context, key, state);
  if (pending || (state === undefined && registration.allowUnsolicited)) {
    return authenticate(context, registration, verify, pending);
  }
  // The Back button leads through the provider again, with a request that has had its answer.
  if (trustLevel(context.authentication) !== 'anonymous') {
    return void context.response.redirect(context.successUrl);
  }
  if (state !== undefined) throw notWaiting();
  throw new BadCredentialsException('The response answers no request, and allowUnsolicited is off');
}

function notWaiting(): Error {
  return new BadCredentialsException('This browser is not waiting for that response');
}

async function loginRequest(
  registration: Registration,
  id: string,
  forceAuthn: boolean,
): Promise<string | AutoPost> {
  const metadata = await registration.metadata.current();
  const byPost = metadata.loginBinding === 'post';
  const { SAML } = await loadLibrary();
  const saml = new SAML({
    ...libraryOptions(registration, metadata),
    forceAuthn,
    skipRequestCompression: byPost,
    generateUniqueId: () => id,
  });
  if (!byPost) return saml.getAuthorizeUrlAsync('', {});
  const { SAMLRequest } = await saml.getAuthorizeMessageAsync('', {});
  return { action: new URL(metadata.loginUrl).href, fields: { SAMLRequest: String(SAMLRequest) } };
}

/** Anyone can send a forgery, and checking a large one holds up the process. */
async function counted(
  failures: AccountLimiter,
  verify: () => Promise<Assertion>,
): Promise<Assertion> {
  let assertion: Assertion | undefined;
  await failures.attempt(currentClient() ?? '', async () => Boolean((assertion = await verify())));
  return assertion as Assertion;
}

async function authenticate(
  context: MechanismContext,
  registration: Registration,
  verify: () => Promise<Assertion>,
  pending: ReturnedLogin | undefined,
): Promise<LoginProof> {
  const { key, factor } = registration;
  let username = '';
  try {
    const assertion = await verify();
    const identity = await identityOf(registration, assertion).catch(refuse);
    username = `saml.${key}:${identity.subject}`;
    const namespace = namespaceOf(registration, assertion.issuer);
    const isFirstUse = pending
      ? await pendingLogins.spend(context, pending.state, username)
      : await spendAssertion(context, namespace, assertion, username);
    if (!isFirstUse) throw new BadCredentialsException('That response has been used');
    const user = await registration.signIn(identity);
    publishEvent('authentication-success', { authentication: user.authentication });
    context.set(PROVIDER_CLAIMS, { provider: qualified(key), claims: policyClaims(assertion) });
    const { nameId, sessionIndex, sessionEndsAt: endsAt, authenticatedAt } = assertion;
    return {
      ...user,
      factor,
      provedAt: authenticatedAt,
      // The chain goes there only if it is a path of this site.
      wantedPage: pending ? pending.wantedPage : context.field('RelayState'),
      providerSession: { issuer: namespace, subject: nameId.value, id: sessionIndex, endsAt },
      sessionValues: logoutHint(registration, assertion),
    };
  } catch (error) {
    if (!(error instanceof AuthenticationException)) throw error;
    // A wrong registration shows up here, and the page does not say what is wrong.
    if (error.status < 500) log('warn', `A login through ${key} failed: ${error.message}`);
    publishEvent('authentication-failure', { username, error });
    throw error;
  }
}

/** An unsolicited assertion has no request to use up, so it is noted itself until it is too old. */
async function spendAssertion(
  { records }: LoginContext,
  namespace: string,
  { id, expiresAt }: Assertion,
  username: string,
): Promise<boolean> {
  const owner = hashSecret(username);
  if ((await records.listByOwner(SPENT_ASSERTION, owner)).length >= MAX_SPENT_PER_USER) {
    throw new BadCredentialsException('This user has sent too many unsolicited responses');
  }
  return records.create({
    kind: SPENT_ASSERTION,
    id: hashSecret(JSON.stringify([namespace, id])),
    owner,
    data: null,
    // A minute more, for another process whose clock is behind.
    expiresAt: expiresAt + 60_000,
  });
}
