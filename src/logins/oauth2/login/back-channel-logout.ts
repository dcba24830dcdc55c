// OpenID Connect Back-Channel Logout 1.0: the provider tells this application that a session has ended.
import { BadCredentialsException, SecurityException } from '../../../core/index.js';
import {
  type EndpointContext,
  log,
  type LoginProof,
  type PluginEndpoint,
} from '../../../plugin/index.js';
import type { Claims } from '../../jwt/token-verifier.js';
import type { ProviderClient } from './provider-client.js';

const EVENT = 'http://schemas.openid.net/event/backchannel-logout';
const CLOCK_TOLERANCE_SECONDS = 30;
/** Not every provider sets `exp`, and an id is remembered only for as long as its token is good. */
const MAX_AGE_SECONDS = 600;

/** The provider's session that an ID token or a logout token names. */
export function providerSessionOf(
  provider: string,
  { iss, sub, sid }: Claims,
): NonNullable<LoginProof['providerSession']> {
  // With the key, a tenant's provider cannot end the sessions of another that has the same issuer.
  const issuer = JSON.stringify(['oidc', provider, iss]);
  return { issuer, subject: isText(sub) ? sub : undefined, id: isText(sid) ? sid : undefined };
}

/** The endpoint that takes logout tokens. `path` follows Spring's `/logout/connect/back-channel/`. */
export function backChannelEndpoint(
  path: string,
  clientOf: (context: EndpointContext) => Promise<ProviderClient | undefined> | ProviderClient,
): PluginEndpoint {
  return {
    name: 'oauth2-back-channel-logout',
    method: 'POST',
    path: `/logout/connect/back-channel/${path}`,
    access: 'anyone',
    ignoresCookies: true,
    async handle(context) {
      const { request, response } = context;
      response.setHeader('Cache-Control', 'no-store');
      try {
        await endSessions(context, await clientOf(context));
        response.send(200);
      } catch (error) {
        if (!(error instanceof SecurityException) || error.status >= 500) throw error;
        log('info', `Refused ${request.rawPath.slice(0, 200)}: ${error.message}`);
        response.send(400, { error: 'invalid_request' });
      }
    },
  };
}

async function endSessions(
  context: EndpointContext,
  client: ProviderClient | undefined,
): Promise<void> {
  if (!client?.settings.backChannelLogout) throw refusal('is for no provider that may send one');
  const token = context.field('logout_token');
  if (!token) throw refusal('is missing');
  const { claims } = await client.server.issuer.verify(token);
  const message = checkLogoutToken(claims, client.settings.clientId);
  const session = providerSessionOf(client.settings.id, claims);
  if (!(await context.endProviderSession({ ...session, message }))) throw refusal('has been used');
}

/** Gives the token's id, and the time in milliseconds until which it would be accepted. */
function checkLogoutToken(claims: Claims, clientId: string): { id: string; expiresAt: number } {
  const { aud, iat, exp = Infinity, nbf = 0, jti, events, nonce, sub, sid } = claims;
  if (![aud].flat().includes(clientId)) throw refusal('is for another client');
  const event = (events as Claims | null | undefined)?.[EVENT];
  // The same keys sign ID tokens, which their users get to see.
  if (typeof event !== 'object' || event === null || Array.isArray(event) || nonce !== undefined) {
    throw refusal('lacks the logout event, or has a nonce');
  }
  const names = [sub, sid].filter((name) => name !== undefined);
  if (names.length === 0 || !names.every(isText)) throw refusal('needs sub or sid');
  if (!isText(jti)) throw refusal('needs a jti');
  if (typeof iat !== 'number' || typeof exp !== 'number' || typeof nbf !== 'number') {
    throw refusal('needs iat, and times that are numbers');
  }
  const from = (Math.max(iat, nbf) - CLOCK_TOLERANCE_SECONDS) * 1000;
  const until = (Math.min(exp, iat + MAX_AGE_SECONDS) + CLOCK_TOLERANCE_SECONDS) * 1000;
  if (Date.now() < from || Date.now() >= until) throw refusal('has expired, or is not good yet');
  return { id: jti, expiresAt: Math.ceil(until) };
}

function refusal(reason: string): SecurityException {
  return new BadCredentialsException(`The logout token ${reason}`);
}

function isText(value: unknown): value is string {
  return typeof value === 'string' && value !== '';
}
