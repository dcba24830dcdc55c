// Servers on loopback that answer as GitHub, Google, Microsoft and Apple are documented to.
import { createHash, generateKeyPairSync, randomUUID } from 'node:crypto';
import { text } from 'node:stream/consumers';
import { jwtVerify } from 'jose';
import { onTestFinished } from 'vitest';
import { apple, github, google, microsoft } from 'wardkeep/oauth2';
import { inSeconds, joseToken, listen } from '../jwt/support.js';
import { newKey } from './scripted-issuer.js';

export const CLIENT = { clientId: 'app', clientSecret: 'the-client-secret' };
export const BASE = 'https://app.example.com';
const KEY = newKey('rsa', 'RS256', generateKeyPairSync('rsa', { modulusLength: 2048 }));

/** The part that all share: codes that are good once, for one redirect URI and PKCE challenge. */
async function standIn(routes) {
  const { url, close } = await listen(async (req, res) => {
    const { pathname, searchParams } = new URL(req.url!, url);
    const form = new URLSearchParams(await text(req));
    const request = { path: pathname, headers: req.headers, query: searchParams, form };
    server.requests.push(request);
    const route = server.routes[pathname];
    const [status, body, type] = route ? await route(request, server) : [404, {}];
    res.writeHead(status, { 'content-type': type ?? 'application/json' });
    res.end(type ? body : JSON.stringify(body));
  });
  onTestFinished(close);
  const grants = new Map();
  const server = {
    url,
    routes,
    requests: [],
    /** What the provider sends back once `person` has signed in at `location`. */
    approve(location: string, person): Record<string, string> {
      const asked = Object.fromEntries(new URL(location).searchParams);
      const code = randomUUID();
      grants.set(code, { asked, person });
      return { code, state: asked.state, ...server.alsoInAnswer?.(person) };
    },
    alsoInAnswer: undefined,
    redeem(form: URLSearchParams) {
      const grant = grants.get(form.get('code'));
      grants.delete(form.get('code'));
      const verifier = form.get('code_verifier') ?? '';
      const fits =
        grant?.asked.redirect_uri === form.get('redirect_uri') &&
        grant.asked.code_challenge === createHash('sha256').update(verifier).digest('base64url');
      return fits ? grant : undefined;
    },
    count: (path: string) => server.requests.filter((one) => one.path === path).length,
  };
  return server;
}

/** A person is `{ id, login, email?, verified?, scope? }`. Their address is always private. */
export async function githubStandIn() {
  const holders = new Map();
  const api = (answer) => (request) => {
    if (!request.headers['user-agent']) return [403, 'A User-Agent is required', 'text/plain'];
    const person = holders.get(request.headers.authorization);
    return person ? answer(person) : [401, { message: 'Bad credentials' }];
  };
  const server = await standIn({
    '/login/oauth/access_token'({ form, headers }, { redeem }) {
      const answer = (fields) =>
        headers.accept?.includes('application/json')
          ? [200, fields]
          : [200, String(new URLSearchParams(fields)), 'application/x-www-form-urlencoded'];
      if (form.get('client_secret') !== CLIENT.clientSecret) {
        return answer({ error: 'incorrect_client_credentials' });
      }
      const { person, asked } = redeem(form) ?? {};
      if (!person) return answer({ error: 'bad_verification_code' });
      const token = `gho_${randomUUID()}`;
      const scope = person.scope ?? asked.scope.replaceAll(' ', ',');
      holders.set(`Bearer ${token}`, { ...person, scope });
      return answer({ access_token: token, token_type: 'bearer', scope });
    },
    '/api/v3/user': api(({ id, login }) => [200, { id, login, name: null, email: null }]),
    '/api/v3/user/emails': api(({ login, email, verified = true, scope }) => {
      if (!scope.includes('user:email')) return [404, { message: 'Not Found' }];
      const other = { email: `${login}@users.noreply.example`, primary: false, verified: true };
      return [200, [other, { email, primary: true, verified, visibility: 'private' }]];
    }),
  });
  server.alsoInAnswer = () => ({ iss: `${server.url}/login/oauth` });
  const provider = (options = {}) => github({ ...CLIENT, serverUrl: server.url, ...options });
  return Object.assign(server, { provider });
}

/** An OpenID Connect provider. A person is the claims of their ID token. */
export async function openIdStandIn({ issuer = undefined, keyIssuer = undefined, ...more } = {}) {
  const { hasSecret = (form) => form.get('client_secret') === CLIENT.clientSecret } = more;
  const sign = (claims, header = {}, key = KEY) =>
    joseToken(
      { iss: issuer ?? server.url, aud: CLIENT.clientId, iat: inSeconds(0), ...claims },
      { alg: key.alg, kid: key.kid, ...header },
      key.privateKey,
    );
  const server = await standIn({
    '/.well-known/openid-configuration': () => [200, metadata],
    '/keys': () => [200, { keys: [{ ...KEY.jwk, issuer: keyIssuer }] }],
    async '/token'({ form }, { redeem }) {
      if (!(await hasSecret(form))) return [400, { error: 'invalid_client' }];
      const { person, asked } = redeem(form) ?? {};
      if (!person) return [400, { error: 'invalid_grant' }];
      const id_token = await sign({ nonce: asked.nonce, ...person });
      return [200, { access_token: 'the-access-token', token_type: 'Bearer', id_token }];
    },
  });
  const metadata = {
    issuer: issuer ?? server.url,
    authorization_endpoint: `${server.url}/authorize`,
    token_endpoint: `${server.url}/token`,
    jwks_uri: `${server.url}/keys`,
    end_session_endpoint: `${server.url}/end`,
    token_endpoint_auth_methods_supported: ['client_secret_post'],
  };
  const discoveryUri = `${server.url}/.well-known/openid-configuration`;
  const provider = (options = {}) => ({
    ...CLIENT,
    issuer: metadata.issuer,
    discoveryUri,
    ...options,
  });
  return Object.assign(server, { metadata, discoveryUri, sign, provider });
}

export async function googleStandIn() {
  const issuer = 'https://accounts.google.com';
  const server = await openIdStandIn({ issuer });
  Object.assign(server.metadata, {
    end_session_endpoint: undefined,
    authorization_response_iss_parameter_supported: true,
  });
  server.alsoInAnswer = () => ({ iss: issuer });
  const { discoveryUri } = server;
  const provider = (options = {}) => google({ ...CLIENT, discoveryUri, ...options });
  return Object.assign(server, { provider });
}

export const entraIssuer = (tenant: string) => `https://login.microsoftonline.com/${tenant}/v2.0`;

/** By default the `common` endpoint, whose document and keys name no one tenant. */
export async function microsoftStandIn(tenant = '{tenantid}', keyTenant = '{tenantid}') {
  const server = await openIdStandIn({
    issuer: entraIssuer(tenant),
    keyIssuer: entraIssuer(keyTenant),
  });
  const { discoveryUri } = server;
  const provider = (options = {}) => microsoft({ ...CLIENT, discoveryUri, ...options });
  return Object.assign(server, { provider });
}

/** Its login page posts the answer to the redirect URI, with the name on the first visit only. */
export async function appleStandIn() {
  const issuer = 'https://appleid.apple.com';
  const key = newKey();
  const hasSecret = (form) =>
    jwtVerify(form.get('client_secret'), key.publicKey, {
      algorithms: ['ES256'],
      issuer: 'TEAM',
      subject: CLIENT.clientId,
      audience: issuer,
      requiredClaims: ['iat', 'exp'],
    }).then(
      ({ protectedHeader }) => protectedHeader.kid === 'KEY',
      () => false,
    );
  const server = await openIdStandIn({ issuer, hasSecret });
  const seen = new Set();
  server.alsoInAnswer = ({ sub, email }) => {
    if (seen.has(sub)) return {};
    seen.add(sub);
    return { user: JSON.stringify({ name: { firstName: 'Ada', lastName: 'King' }, email }) };
  };
  server.routes['/authorize'] = ({ query }) => {
    if (query.get('response_mode') !== 'form_post') return [400, { error: 'invalid_request' }];
    const person = { sub: '0042.ada', email: 'ada@example.com', email_verified: 'true' };
    const fields = Object.entries(server.approve(`${server.url}?${query}`, person)).map(
      ([name, value]) => `<input type="hidden" name="${name}" value='${value}'>`,
    );
    const form = `<form method="post" action="${query.get('redirect_uri')}">${fields.join('')}<button>Agree</button></form>`;
    return [200, form, 'text/html'];
  };
  const provider = (options = {}) =>
    apple({
      clientId: CLIENT.clientId,
      teamId: 'TEAM',
      keyId: 'KEY',
      privateKey: key.privateKey.export({ type: 'pkcs8', format: 'pem' }) as string,
      authorizationUri: `${server.url}/authorize`,
      tokenUri: `${server.url}/token`,
      jwksUri: `${server.url}/keys`,
      ...options,
    });
  return Object.assign(server, { provider });
}

/** Has `person` sign in at the address that a browser was sent to. Gives what brings the browser back. */
export function approve(server, location: string, person, changes = {}) {
  const asked = new URL(location).searchParams;
  const path = new URL(asked.get('redirect_uri')!).pathname;
  const answer = { ...server.approve(location, person), ...changes };
  return (browser, headers = undefined) =>
    asked.get('response_mode') === 'form_post'
      ? browser.postForm(path, answer, headers)
      : browser.get(`${path}?${new URLSearchParams(answer)}`, headers);
}

/** A whole login. `start` is a provider's key, or a path. */
export async function signInAt(browser, start: string, server, person, changes = {}) {
  const path = start.startsWith('/') ? start : `/oauth2/authorization/${start}`;
  return approve(server, (await browser.get(path)).location, person, changes)(browser);
}

/** A logout token that `server` has signed. It names nobody unless `claims` do. */
export function logoutToken(server, claims = {}, key = undefined) {
  const events = { 'http://schemas.openid.net/event/backchannel-logout': {} };
  const all = { sub: undefined, jti: randomUUID(), events, ...claims };
  return server.sign(all, { typ: 'logout+jwt' }, key);
}
