// Single logout, begun here or at the provider.
import type { Profile } from '@node-saml/node-saml';
import { BadCredentialsException, RequestRejectedException } from '../../core/index.js';
import { browserPath, type EndpointContext, log, type LoginContext } from '../../plugin/index.js';
import type { Assertion } from './assertion.js';
import { loadLibrary } from './library.js';
import { type LogoutRequest, receiveLogout, verifyLogout } from './logout-request.js';
import {
  libraryOptions,
  namespaceOf,
  type Registration,
  type SharedSettings,
} from './registration.js';
import { refuse } from './verification.js';

/** What a session keeps so that its logout can go on to the provider. */
interface LogoutHint extends Pick<Assertion, 'issuer' | 'nameId' | 'sessionIndex'> {
  readonly provider: string;
}

const LOGOUT_HINT = 'saml2-logout';

/** The session values of a login. */
export function logoutHint(
  { key, logoutAtProvider }: Registration,
  { issuer, nameId, sessionIndex }: Assertion,
): Record<string, LogoutHint | undefined> {
  const hint = { provider: key, issuer, nameId, sessionIndex };
  return { [LOGOUT_HINT]: logoutAtProvider ? hint : undefined };
}

/** The provider's logout page, if this session came from one that has such a page. */
export async function logoutDestination(
  { session }: LoginContext,
  find: (key: string) => Promise<Registration | undefined>,
): Promise<string | undefined> {
  const hint = session.get(LOGOUT_HINT) as LogoutHint | undefined;
  const registration = hint && (await find(hint.provider));
  if (!registration) return undefined;
  const metadata = await registration.metadata.current();
  const { issuer, logoutUrl } = metadata;
  if (logoutUrl === undefined || issuer !== hint.issuer) return undefined;
  const { value, format, ...qualifiers } = hint.nameId;
  const user = { nameID: value, nameIDFormat: format, sessionIndex: hint.sessionIndex };
  const { SAML } = await loadLibrary();
  const saml = new SAML({ ...libraryOptions(registration, metadata), logoutUrl });
  return saml.getLogoutUrlAsync({ ...user, ...qualifiers } as Profile, '', {});
}

/** Answers a message at a single logout endpoint. `candidates` are the providers that may have sent it. */
export async function answerLogoutMessage(
  context: EndpointContext,
  settings: SharedSettings,
  candidates: readonly Registration[],
): Promise<void> {
  const { request, response } = context;
  response.setHeader('Cache-Control', 'no-store');
  const goodbye = browserPath(settings.postLogoutPath ?? `${context.loginPage}?logout`);
  // The session ended before the browser left, so the provider's answer has nothing to change.
  if (request.query.has('SAMLResponse') || context.field('SAMLResponse') !== undefined) {
    return response.redirect(goodbye);
  }
  try {
    const received = await receiveLogout(settings, context).catch(refuse);
    const url = settings.origin + browserPath(request.rawPath);
    const { registration, logout } = await firstOf(candidates, async (one) => ({
      registration: one,
      logout: await verifyLogout(one, received, url).catch(refuse),
    }));
    await endSessions(context, registration, logout);
    response.redirect((await answerUrl(registration, logout, received.relayState)) ?? goodbye);
  } catch (error) {
    if (!(error instanceof BadCredentialsException)) throw error;
    log('info', `Refused a SAML logout request: ${error.message}`);
    throw new RequestRejectedException('The logout request was not accepted');
  }
}

/** One provider's outage must not keep another's users signed in. */
async function firstOf<T>(
  candidates: readonly Registration[],
  verify: (registration: Registration) => Promise<T>,
): Promise<T> {
  const failures: unknown[] = [];
  for (const registration of candidates) {
    try {
      return await verify(registration);
    } catch (error) {
      failures.push(error);
    }
  }
  if (failures.length === 0) throw new BadCredentialsException('There is no such provider');
  throw failures.find((error) => !(error instanceof BadCredentialsException)) ?? failures[0];
}

async function endSessions(
  { endProviderSession }: EndpointContext,
  registration: Registration,
  { id, expiresAt, metadata, nameId, sessionIndexes }: LogoutRequest,
): Promise<void> {
  const issuer = namespaceOf(registration, metadata.issuer);
  let isNew = false;
  for (const index of sessionIndexes.length > 0 ? sessionIndexes : [undefined]) {
    const message = { id: JSON.stringify([id, index]), expiresAt };
    if (await endProviderSession({ issuer, subject: nameId, id: index, message })) isNew = true;
  }
  if (!isNew) throw new BadCredentialsException('It has been used');
}

async function answerUrl(
  registration: Registration,
  { id, metadata }: LogoutRequest,
  relayState: string,
): Promise<string | undefined> {
  const logoutUrl = metadata.logoutResponseUrl;
  if (logoutUrl === undefined) return undefined;
  const { SAML } = await loadLibrary();
  const saml = new SAML({ ...libraryOptions(registration, metadata), logoutUrl });
  return saml.getLogoutResponseUrlAsync({ ID: id } as Profile, relayState, {}, true);
}
