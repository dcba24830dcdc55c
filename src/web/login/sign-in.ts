import type { Authentication } from '../../core/authentication.js';
import type { Awaitable } from '../../core/awaitable.js';
import { publishEvent } from '../../core/events.js';
import {
  FactorRequiredException,
  InsufficientAuthenticationException,
  RememberMeAuthenticationException,
  SessionUnavailableException,
} from '../../core/exceptions.js';
import { actingName, isRestricted, mergeFactors } from '../../core/identity/facts.js';
import { signInTime } from '../../core/identity/sign-in-time.js';
import { factsOf, trustLevel } from '../../core/identity/trust-level.js';
import { withFacts } from '../../core/identity/with-facts.js';
import { log } from '../../core/logger.js';
import { isReservedName } from '../../stores/realm-keys.js';
import type { NewSession } from '../../stores/session-store.js';
import type { Exchange } from '../exchange.js';
import type { SecurityResponse } from '../http/response.js';
import { dropLogin, tellListeners } from '../logout/sign-out.js';
import { earliestEnd, PROVIDER_SESSIONS, providerKeysIn } from '../logout/provider-logins.js';
import { providerKeysFor, trackProviderSessions } from '../logout/single-logout.js';
import { LOGIN_FAILURE, pluginAttribute, SAVED_PAGE } from '../session/attributes.js';
import type { BrowserSession } from '../session/browser-session.js';
import { checkNotCutOff, ownCutOff } from '../session/cut-offs.js';
import { endDevicesOverLimit } from '../session/devices.js';
import {
  checkKeepsActor,
  handOver,
  noteImpersonation,
  publishImpersonation,
} from '../session/impersonation.js';
import { loginsOf, sessionOf } from '../session/session-support.js';
import { toStoredLogin, viewOf } from '../session/stored-login.js';
import type { LoginContext } from './context.js';
import { type Admission, identify, install, jointRestrictions, passGate, refuse } from './gate.js';
import { HeldResponse } from './held-response.js';
import { DEVICE_CREDENTIAL } from './device-credentials.js';
import type { LoginProof } from './mechanism.js';
import { isLocalTarget } from './names.js';
import { replaceEarlierLogins } from './repeated-logins.js';

/** One login of a browser, as a mechanism or `login()` hands it in. */
export interface BrowserSignIn extends LoginProof {
  /** Whether the user asked to be remembered. */
  readonly rememberMe?: boolean;
  /** Names the form that was submitted. Two logins of one user from the same form are one login. */
  readonly formId?: string | undefined;
  /** Runs before the login is final, and vetoes it by throwing. */
  approve?(response: SecurityResponse, authentication: Authentication): Awaitable<void>;
}

/** A login that is complete. */
export interface SignedIn {
  readonly authentication: Authentication;
  /** The local path that this browser wanted when it was sent to sign in, if it was. */
  readonly savedPage: string | undefined;
}

/** A login that has passed the gate, with the session that the same form opened before, if any. */
type Admitted = BrowserSignIn & Admission & { readonly earlier?: NewSession | undefined };

/** A token, and the time from which a revocation of its user's logins applies to it. */
interface Dated {
  readonly authentication: Authentication;
  readonly since: number;
}

/**
 * The one way in which a browser becomes signed in: the gate, the session limit, the save, and the
 * `login` event. If a policy wants another factor, it saves a partial login and rejects.
 */
export async function signIn(
  exchange: Exchange,
  context: LoginContext,
  login: BrowserSignIn,
): Promise<SignedIn> {
  const identified = identify(exchange, login.authentication, login.factor, login.provedAt);
  checkCanSignIn(exchange, identified);
  const session = sessionOf(exchange);
  const { login: before } = session;
  checkKeepsActor(before, identified);
  const { authentication: merged, since } = await joinWithSession(exchange, identified);
  await checkRememberedUser(exchange, merged);
  const admission = await passGate(exchange, context, merged);
  const { authentication, required } = admission;
  const { name: username } = authentication;
  const named = login.sessionValues?.[DEVICE_CREDENTIAL];
  const credential = typeof named === 'string' ? named : undefined;
  const actor = authentication.facts?.actor?.name;
  const own = session.actorLogin ?? before;
  // From the actor's own login, so that switching back and forth cannot outrun a revocation.
  const actorSince = own?.name === actor ? (own?.facts?.signedInAt ?? since) : since;
  const checkCutOff = async (): Promise<void> => {
    const logins = loginsOf(exchange.chain);
    try {
      await checkNotCutOff(logins, username, since, credential);
      if (actor !== undefined) await checkNotCutOff(logins, actor, actorSince);
    } catch (error) {
      refuse(authentication, error);
    }
  };
  const admitForRequest = async (): Promise<void> => {
    await checkCutOff();
    install(exchange, admission);
    await login.approve?.(exchange.response, authentication);
  };
  // A policy may have taken so long that the request has been answered.
  checkCanSignIn(exchange, authentication);

  if (login.lasts === 'request' || (required && (actor !== undefined || !session.writable))) {
    await admitForRequest();
    return { authentication, savedPage: undefined };
  }
  const savedPage = session.read(SAVED_PAGE);
  const keep = (earlier?: NewSession): Promise<void> => {
    // It may have had to wait for its turn.
    checkCanSignIn(exchange, authentication);
    return save(exchange, context, { ...login, ...admission, earlier }, checkCutOff);
  };
  if (required) {
    await keep();
    throw new FactorRequiredException(required);
  }
  // Under a limit a credential's login ends its earlier sessions, which a revoked one must not do.
  if (credential !== undefined && loginsOf(exchange.chain).sessions.limit) await checkCutOff();
  // Also before the save, so that a refusal leaves the actor signed in.
  if (actor !== undefined) await checkCutOff();
  const source = { username: actor ?? username, formId: login.formId, credential };
  const isSaved = await replaceEarlierLogins(exchange, source, keep);
  if (!isSaved) await admitForRequest();
  // A handler may have signed the browser out again.
  if (isSaved && exchange.authentication) {
    publishEvent('login', { authentication });
    publishImpersonation(before, authentication);
  }
  return { authentication, savedPage: isLocalTarget(savedPage) ? savedPage : undefined };
}

/** The one step in which factors add up: those of the session's login count for the same user only. */
async function joinWithSession(exchange: Exchange, token: Authentication): Promise<Dated> {
  const session = sessionOf(exchange);
  const facts = factsOf(token);
  const held = session.login?.name === token.name ? factsOf(session.login) : undefined;
  const earlier = held?.actor === undefined && facts.actor === undefined ? held : undefined;
  const isRenewal = held !== undefined && held.signedInAt === facts.signedInAt;
  const inherits = earlier?.factors.some(({ kind }) => !facts.factors.some((f) => f.kind === kind));
  const isSwitch = session.login && (facts.actor ?? session.actorLogin);
  if ((isRenewal || inherits || isSwitch) && (await session.hasEnded())) {
    throw new InsufficientAuthenticationException('The session ended during this request');
  }

  let signedInAt = facts.signedInAt ?? signInTime();
  if (earlier?.level === 'partial') signedInAt = Math.min(signedInAt, earlier.signedInAt ?? 0);
  let since = Math.min(signedInAt, exchange.startedAt);
  if (isRenewal && held.level !== 'partial') {
    // The session is still live, so any earlier revocation meant to keep it.
    since = exchange.startedAt;
    if (facts.level === 'full') signedInAt = signInTime();
  }
  const cutOff = ownCutOff(exchange, token.name);
  if (cutOff !== undefined) signedInAt = since = cutOff + 1;
  const factors = mergeFactors(earlier?.factors ?? [], facts.factors);
  // What restricts one step of a login, or the factors that it takes over, restricts all of it.
  // So does what restricted a session that is renewed without a credential.
  const continues =
    earlier &&
    (inherits || earlier.level === 'partial' || (isRestricted(earlier) && !facts.factors.length));
  const restrictions = continues && jointRestrictions(earlier, facts);
  return { authentication: withFacts(token, { ...restrictions, signedInAt, factors }), since };
}

/** A cookie opens a session as old as itself, so it must pass what that session would. */
async function checkRememberedUser(exchange: Exchange, token: Authentication): Promise<void> {
  const { checkUser } = loginsOf(exchange.chain);
  if (!checkUser || trustLevel(token) === 'full' || (await checkUser(token))) return;
  throw new RememberMeAuthenticationException('checkUser refused its user');
}

async function save(
  exchange: Exchange,
  context: LoginContext,
  login: Admitted,
  checkCutOff: () => Promise<void>,
): Promise<void> {
  const { authentication, required } = login;
  const session = sessionOf(exchange);
  const sameUser = session.login?.name === authentication.name;
  const rememberMe =
    login.rememberMe === true || (sameUser && session.pending?.rememberMe === true);
  // Saving may end the user's other sessions, so then it comes after all that could still refuse.
  const { limit } = loginsOf(exchange.chain).sessions;
  const evicts = limit?.preventsLogin === false && !required;
  const held = evicts && login.approve && session.writable ? new HeldResponse() : undefined;
  // A revocation notes its cut-off and then looks for sessions. Looking for the cut-off after the
  // save means that one of the two always sees the other.
  const confirm = async (): Promise<void> => {
    await checkCutOff();
    await login.confirm?.();
  };
  const confirmSaved = async (): Promise<void> => {
    await noteImpersonation(loginsOf(exchange.chain), authentication, session.record);
    await confirm();
    await trackProviderSessions(exchange, actingName(authentication));
  };

  if (evicts) await confirm();
  if (required && !sameUser && factsOf(authentication).level === 'full') {
    await dropLogin(exchange, context);
  }
  checkCanSignIn(exchange, authentication);
  if (session.writable) await replaceSession(exchange, session, { ...login, rememberMe }, !!held);
  let isAnnounced = false;
  try {
    exchange.authentication = undefined;
    if (required) return await confirmSaved();
    install(exchange, login);
    isAnnounced = true;
    const endsAt = earliestEnd(providerKeysIn(session.record));
    const completed = { authentication, rememberMe, sameUser, ...(endsAt && { endsAt }) };
    await tellListeners(exchange.chain, (listener) => listener.loggedIn?.(context, completed));
    if (!held) await confirmSaved();
    await login.approve?.(held ?? exchange.response, authentication);
    if (held) {
      // The request may have run out of time meanwhile, and must then displace nobody.
      checkCanSignIn(exchange, authentication);
      await session.commit();
      await confirmSaved();
    }
    await endDevicesOverLimit(loginsOf(exchange.chain), actingName(authentication)).catch(
      (err: unknown) =>
        log('warn', 'Idle devices over the limit stay until the next login.', { err }),
    );
    held?.release(exchange.response);
  } catch (error) {
    // A remembered user's cookie is not taken away for what may be an outage.
    await undo(exchange, context, isAnnounced && trustLevel(authentication) === 'full');
    throw error;
  }
}

function replaceSession(
  exchange: Exchange,
  session: BrowserSession,
  login: Admitted,
  defer: boolean,
): Promise<void> {
  const { authentication, required, formId, earlier, rememberMe = false, providerSession } = login;
  const owner = session.login?.name;
  const inherits = owner === undefined || owner === authentication.name;
  const { actorLogin, expiresAt, keeps } = handOver(session.record, authentication);
  // A remembered user may yet be asked for the password, and should then get to that page.
  const isFinal = !required && trustLevel(authentication) === 'full';
  const spent = isFinal ? [SAVED_PAGE, LOGIN_FAILURE] : [];
  const keep = (name: string): boolean => (keeps?.(name) ?? inherits) && !spent.includes(name);
  const inherited = keep(PROVIDER_SESSIONS) ? (session.record ?? earlier) : undefined;
  const providers = providerKeysFor(providerSession, inherited);
  const sessionValues: Record<string, unknown> = {
    ...login.sessionValues,
    ...(providerSession && { [PROVIDER_SESSIONS]: providers }),
  };
  const values = Object.entries(sessionValues).map(
    ([name, value]) => [pluginAttribute(name), value] as const,
  );
  const pending = required && { factors: required, rememberMe };
  const policies = loginsOf(exchange.chain).policyId;
  const form = formId === undefined ? {} : { formId, submittedAt: exchange.startedAt };
  // The credential of an earlier post of the form has been dropped.
  if (earlier && session.id === undefined) values.unshift([DEVICE_CREDENTIAL, undefined]);
  return session.replace({
    login: {
      ...toStoredLogin(authentication, exchange.request, pending),
      ...form,
      policies,
      actorLogin,
    },
    // A later factor or a renewal must not carry the session past a provider's limit.
    expiresAt: Math.min(expiresAt ?? Infinity, earliestEnd(providers) ?? Infinity),
    keep,
    values: new Map(values),
    earlier,
    defer,
  });
}

/** The error's answer would otherwise carry working cookies. */
async function undo(exchange: Exchange, context: LoginContext, tell: boolean): Promise<void> {
  const session = sessionOf(exchange);
  const { record } = session;
  exchange.authentication = undefined;
  const note = (err: unknown): void =>
    log('warn', 'A failed login left something behind.', { err });
  await session.abandon().catch(note);
  if (!tell) return;
  const ended = record && viewOf(record);
  await tellListeners(exchange.chain, (listener) => listener.loggedOut?.(context, ended)).catch(
    note,
  );
}

function checkCanSignIn({ request, response }: Exchange, { name }: Authentication): void {
  if (typeof name !== 'string' || name === '' || isReservedName(name)) {
    throw new TypeError(
      'login() takes a verified token that has a name, such as manager.authenticate() gives.',
    );
  }
  if (request.ignoresCookies) {
    throw new SessionUnavailableException('A request with a bearer token cannot sign a browser in');
  }
  if (response.committed) throw new Error('Await login() before the response begins.');
}
