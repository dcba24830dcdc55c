import { generateKeyPairSync } from 'node:crypto';
import { text } from 'node:stream/consumers';
import Provider from 'oidc-provider';
import { listen } from '../jwt/support.js';

export const SECRET = 'a secret: with +odd/ characters%';
export const JWT_API = 'urn:api:signed';
export const OPAQUE_API = 'urn:api:opaque';

/**
 * oidc-provider on loopback, with the clients `service`, `api` and, for the application at each of `apps`,
 * `web` and `watched`. The last of `apps` is told when a login through `watched` ends.
 * Its own pages load a web font, so they are replaced.
 */
export async function startProvider(...apps: string[]) {
  const { url, close } = await listen((req, res) => {
    void (req.url!.startsWith('/interaction/') ? interact(req, res) : answer(req, res));
  });
  const machine = { client_secret: SECRET, redirect_uris: [], response_types: [] };
  const web = {
    client_secret: SECRET,
    grant_types: ['authorization_code', 'refresh_token'],
    redirect_uris: apps.map((app) => `${app}/login/oauth2/code/company`),
    post_logout_redirect_uris: apps.map((app) => `${app}/login?logout`),
  };
  const backChannel = `${apps.at(-1)}/logout/connect/back-channel/company`;
  const { privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  const provider = new Provider(url, {
    clients: [
      { ...machine, client_id: 'service', grant_types: ['client_credentials'] },
      { ...machine, client_id: 'api', grant_types: [] },
      { ...web, client_id: 'web' },
      {
        ...web,
        client_id: 'watched',
        backchannel_logout_uri: backChannel,
        backchannel_logout_session_required: true,
      },
    ],
    // Its default refuses loopback, where the application under test listens.
    fetch: (target, options) =>
      String(target) === backChannel
        ? fetch(target, { ...options, dispatcher: undefined })
        : Promise.reject(new Error(`The provider may not call ${target}`)),
    jwks: { keys: [privateKey.export({ format: 'jwk' })] },
    cookies: { keys: [SECRET] },
    pkce: { required: () => true },
    claims: { email: ['email', 'email_verified'], profile: ['name'] },
    ttl: Object.fromEntries(
      [
        'AccessToken',
        'ClientCredentials',
        'Grant',
        'IdToken',
        'Interaction',
        'RefreshToken',
        'Session',
      ].map((kind) => [kind, 600]),
    ),
    issueRefreshToken: () => true,
    findAccount: (_, sub) => ({
      accountId: sub,
      claims: () => ({ sub, email: `${sub}@example.com`, email_verified: true }),
    }),
    renderError: (ctx, out) => void (ctx.body = JSON.stringify(out)),
    features: {
      devInteractions: { enabled: false },
      backchannelLogout: { enabled: true },
      clientCredentials: { enabled: true },
      introspection: { enabled: true, allowedPolicy: () => true },
      revocation: { enabled: true, allowedPolicy: () => true },
      resourceIndicators: {
        getResourceServerInfo: (_, audience) => ({
          audience,
          scope: 'read write',
          accessTokenFormat:
            audience === JWT_API || audience.startsWith('http:') ? 'jwt' : 'opaque',
        }),
      },
      rpInitiatedLogout: {
        logoutSource: (ctx, form) => {
          ctx.body = `<!doctype html>${form}<button form="op.logoutForm" name="logout" value="yes">Leave the company</button>`;
        },
      },
    },
  });
  const answer = provider.callback();

  async function interact(req, res) {
    const { params } = await provider.interactionDetails(req, res);
    if (req.method === 'GET') {
      res.setHeader('content-type', 'text/html');
      return res.end(
        '<form method="post"><input name="who" aria-label="Employee"><button>Go on</button></form>',
      );
    }
    const accountId = new URLSearchParams(await text(req)).get('who');
    const grant = new provider.Grant({ accountId, clientId: params.client_id });
    grant.addOIDCScope(params.scope);
    await provider.interactionFinished(req, res, {
      login: { accountId },
      consent: { grantId: await grant.save() },
    });
  }

  const asService = (path: string, fields: Record<string, string>) =>
    fetch(url + path, {
      method: 'POST',
      headers: { authorization: `Basic ${btoa(`service:${encodeURIComponent(SECRET)}`)}` },
      body: new URLSearchParams(fields),
    });
  return {
    url,
    close,
    revoke: (token: string) => asService('/token/revocation', { token }),
    async clientToken(resource: string): Promise<string> {
      const response = await asService('/token', {
        grant_type: 'client_credentials',
        scope: 'read',
        resource,
      });
      return (await response.json()).access_token;
    },
  };
}
