import express from 'express';
import * as oauth from 'oauth4webapi';
import { describe, expect, onTestFinished, test } from 'vitest';
import { currentUser, HttpSecurity } from 'wardkeep';
import { auditRoutes, explain } from 'wardkeep/audit';
import { secure } from 'wardkeep/express';
import { bearerToken } from 'wardkeep/jwt';
import { jwtIssuer } from 'wardkeep/oauth2';
import { listen, serveApi, user } from '../jwt/support.js';
import { captureLog } from '../support/guarded-server.js';
import { SECRET, startProvider } from './real-provider.js';

const WELL_KNOWN = '/.well-known/oauth-protected-resource';
const described = { resource: 'https://api.test/mcp', authorizationServers: 'https://id.test' };
const verifier = (token: string) => (token === 'good' ? user() : null);
const describing = (changes = {}, http = new HttpSecurity()) =>
  http.apply(bearerToken(verifier, { resourceMetadata: { ...described, ...changes } }));

test("a client that knows only the API's URL finds the issuer, and gets in", async () => {
  captureLog();
  const [provider, app] = [await startProvider(), express()];
  const api = await listen(app);
  onTestFinished(async () => void (await Promise.all([provider.close(), api.close()])));
  const resource = `${api.url}/mcp`;
  const resourceMetadata = { resource, authorizationServers: provider.url, scopes: ['read'] };
  const tokens = jwtIssuer({ issuer: provider.url, audience: resource });
  secure(app, new HttpSecurity().apply(bearerToken(tokens, { resourceMetadata })).build());
  app.get('/mcp', (_req, res) => void res.json(currentUser()?.authorities));

  const [url, local] = [new URL(resource), { [oauth.allowInsecureRequests]: true }];
  const call = (token: string) =>
    oauth.protectedResourceRequest(token, 'GET', url, undefined, null, local);
  const [challenge] = (await call('none').catch((error) => error)).cause;
  const wellKnown = await oauth.resourceDiscoveryRequest(url, local);
  expect(challenge.parameters.resource_metadata).toBe(wellKnown.url);
  const metadata = await oauth.processResourceDiscoveryResponse(url, wellKnown);

  const issuer = new URL(metadata.authorization_servers![0]!);
  const discovered = await oauth.discoveryRequest(issuer, local);
  const server = await oauth.processDiscoveryResponse(issuer, discovered);
  const [client, secret] = [{ client_id: 'service' }, oauth.ClientSecretBasic(SECRET)];
  const asked = { resource: metadata.resource, scope: metadata.scopes_supported!.join(' ') };
  const granted = await oauth.clientCredentialsGrantRequest(server, client, secret, asked, local);
  const { access_token } = await oauth.processClientCredentialsResponse(server, client, granted);
  expect(await (await call(access_token)).json()).toEqual(['SCOPE_read']);
});

describe('resourceMetadata', () => {
  test('is named in every bearer challenge', async () => {
    captureLog();
    const call = await serveApi(describing());
    const named = `Bearer resource_metadata="https://api.test${WELL_KNOWN}/mcp"`;
    expect((await call('/mcp')).challenge).toBe(named);
    expect((await call('/mcp', 'bad')).challenge).toBe(`${named}, error="invalid_token"`);
    expect((await call('/admin', 'good')).challenge).toBe(`${named}, error="insufficient_scope"`);
  });

  test('opens its one path and no other, whatever the routePrefix', async () => {
    const http = new HttpSecurity({ routePrefix: '/auth' });
    const call = await serveApi(describing({ name: 'Orders' }, http));
    const { status, cookies, body } = await call(`${WELL_KNOWN}/mcp`);
    expect([status, cookies]).toEqual([200, []]);
    expect(body).toEqual({
      resource: 'https://api.test/mcp',
      authorization_servers: ['https://id.test'],
      bearer_methods_supported: ['header'],
      resource_name: 'Orders',
    });
    for (const path of [WELL_KNOWN, `${WELL_KNOWN}/mcp/x`, `/auth${WELL_KNOWN}/mcp`]) {
      expect((await call(path)).status).toBe(401);
    }
  });

  test.each(['https://api.test', 'https://api.test/'])('of %s is at the root', async (resource) => {
    const call = await serveApi(describing({ resource }));
    expect((await call(WELL_KNOWN)).body.resource).toBe(resource);
  });

  test('is served by a chain whose securityMatcher leaves the path out', async () => {
    const call = await serveApi(describing({}, new HttpSecurity().securityMatcher('/mcp/**')));
    expect((await call(`${WELL_KNOWN}/mcp`)).body.resource).toBe(described.resource);
  });

  test('is off unless asked for', async () => {
    const call = await serveApi(new HttpSecurity().apply(bearerToken(verifier)));
    expect(await call(WELL_KNOWN)).toMatchObject({ status: 401, challenge: 'Bearer' });
  });

  test('is known to explain and to the audit', async () => {
    const [security, app] = [describing().build(), express()];
    secure(app, security);
    expect(await explain(security, { url: `${WELL_KNOWN}/mcp` })).toMatchObject({
      outcome: 'granted',
      reason: expect.stringContaining('resource-metadata'),
    });
    expect((await auditRoutes(app, security)).routes).toMatchObject([
      { method: 'GET', path: `${WELL_KNOWN}/mcp`, access: { anonymous: 'granted' } },
    ]);
  });

  test.each([
    { resource: 'orders' },
    { resource: 'http://api.test' },
    { resource: 'https://api.test/mcp?a' },
    { resource: 'https://api.test/", error="x' },
    { resource: 'https://me:secret@api.test' },
    { authorizationServers: [] },
    { authorizationServers: 'https://id.test/{tenantid}' },
    { scopes: ['read write'] },
  ])('refuses %j at start-up', (changes) => {
    expect(() => describing(changes)).toThrow(Object.keys(changes)[0]);
  });
});
