import { generateKeyPairSync } from 'node:crypto';
import { beforeEach, describe, expect, test } from 'vitest';
import { oauth2Login } from 'wardkeep/oauth2';
import { post } from '../gate/ways-in.js';
import { encode, inSeconds } from '../jwt/support.js';
import { captureLog, siteSecurity, startSite } from '../web/session/site.js';
import { newKey } from './scripted-issuer.js';
import { BASE, logoutToken, openIdStandIn, signInAt } from './stand-ins.js';

beforeEach(() => void captureLog());

async function setUp(provider = {}, { issuer = undefined, ...options } = {}) {
  const servers = { one: await openIdStandIn({ issuer }), two: await openIdStandIn() };
  const providers = { one: servers.one.provider(provider), two: servers.two.provider(provider) };
  const site = await startSite(
    siteSecurity().apply(oauth2Login({ baseUrl: BASE, providers, ...options })),
  );
  async function signedIn(person = {}, id = 'one') {
    const browser = site.browser();
    await signInAt(browser, id, servers[id], person);
    return browser;
  }
  const send = async (token, id = 'one') =>
    site
      .browser()
      .postForm(`/logout/connect/back-channel/${id}`, { logout_token: await token }, {});
  return { ...servers, signedIn, send };
}

describe('a back-channel logout', () => {
  const on = { backChannelLogout: true };

  test.each([
    [{ sid: 'a1' }, [false, true, true, true]],
    [{ sid: 'a1', sub: 'alice' }, [false, true, true, true]],
    [{ sub: 'alice' }, [false, false, true, true]],
    [{ sid: 'a1', sub: 'bob' }, [true, true, true, true]],
    [{ sub: 'nobody' }, [true, true, true, true]],
  ])('with %j ends those sessions of that provider only', async (claims, alive) => {
    const { one, signedIn, send } = await setUp(on);
    const browsers = [
      await signedIn({ sub: 'alice', sid: 'a1' }),
      await signedIn({ sub: 'alice', sid: 'a2' }),
      await signedIn({ sub: 'bob', sid: 'b1' }),
      await signedIn({ sub: 'alice', sid: 'a1' }, 'two'),
    ];
    expect(await send(logoutToken(one, claims))).toMatchObject({
      status: 200,
      headers: { 'cache-control': 'no-store' },
    });
    expect(await Promise.all(browsers.map(async (b) => Boolean(await b.user())))).toEqual(alive);
  });

  test('is refused when it is replayed, and the newer session stays', async () => {
    const { one, signedIn, send } = await setUp(on);
    await signedIn();
    const token = await logoutToken(one, { sub: 'alice' });
    expect((await send(token)).status).toBe(200);
    const later = await signedIn();
    expect([(await send(token)).status, await later.user()]).toEqual([400, 'one:alice']);
  });

  test('is refused unless its token is a current logout token for this client', async () => {
    const { one, two, signedIn, send } = await setUp(on);
    const browser = await signedIn();
    const token = (claims, key?) => logoutToken(one, { sub: 'alice', ...claims }, key);
    const otherKey = newKey('rsa', 'RS256', generateKeyPairSync('rsa', { modulusLength: 2048 }));
    const refused = {
      'another client': token({ aud: 'another' }),
      'another issuer': token({ iss: two.url }),
      'another key': token({}, otherKey),
      'no signature': `${encode({ alg: 'none' })}.${(await token({})).split('.')[1]}.`,
      'an ID token': one.sign({ sub: 'alice', jti: 'x' }),
      'a nonce': token({ nonce: 'n' }),
      'another event': token({ events: { other: {} } }),
      'no names': token({ sub: undefined }),
      'a sid that is no text': token({ sid: 7 }),
      'no jti': token({ jti: undefined }),
      'no iat': token({ iat: undefined }),
      expired: token({ exp: inSeconds(-60) }),
      'old, with no exp': token({ iat: inSeconds(-700), exp: undefined }),
      'from the future': token({ iat: inSeconds(600), exp: inSeconds(700) }),
      'no token': '',
      'no JWT': 'a.b.c',
    };
    for (const [fault, given] of Object.entries(refused)) {
      const { status, json } = await send(given);
      expect([fault, status, json]).toEqual([fault, 400, { error: 'invalid_request' }]);
    }
    expect(await browser.user()).toBe('one:alice');
    expect((await send(token({ exp: undefined, aud: ['app', 'api'] }))).status).toBe(200);
    expect(await browser.user()).toBeFalsy();
  });

  test('is a 503 while the keys cannot be fetched, so that the provider can try again', async () => {
    const { one, send } = await setUp(on);
    delete one.routes['/keys'];
    expect((await send(logoutToken(one, { sub: 'alice' }))).status).toBe(503);
  });

  test('has no route unless it is asked for', async () => {
    const { one, signedIn, send } = await setUp();
    const browser = await signedIn();
    expect((await send(logoutToken(one, { sub: 'alice' }))).status).toBe(403);
    expect(await browser.user()).toBe('one:alice');
  });
});

describe('the redirect to a logout page', () => {
  const queryOf = (url: string) => Object.fromEntries(new URL(url).searchParams);
  const large = { groups: 'g'.repeat(4000) };

  test.each([
    [{}, 'https://cognito-idp.eu-west-1.amazonaws.com/eu-west-1_pool'],
    [{ logoutRedirectParameter: 'logout_uri' }, undefined],
  ])('has logout_uri with %j and the issuer %s', async (provider, issuer) => {
    const { signedIn } = await setUp(provider, { issuer });
    expect(queryOf((await (await signedIn()).signOut()).location)).toEqual({
      client_id: 'app',
      logout_uri: `${BASE}/login?logout`,
    });
  });

  test('goes to endSessionUri, if discovery names no page', async () => {
    const { one, signedIn } = await setUp({ endSessionUri: 'https://id.example.com/bye' });
    one.metadata.end_session_endpoint = undefined;
    expect((await (await signedIn()).signOut()).location).toContain('id.example.com/bye?');
  });

  test('leaves out a large ID token, unless it is for a script or the limit is raised', async () => {
    const { signedIn } = await setUp();
    expect(queryOf((await (await signedIn(large)).signOut()).location)).toEqual({
      client_id: 'app',
      post_logout_redirect_uri: `${BASE}/login?logout`,
    });
    const { json } = await post(await signedIn(large), '/logout');
    expect(queryOf(json.redirectTo)).toHaveProperty('id_token_hint');
    const roomy = await setUp({}, { maxLogoutUrlLength: 8000 });
    const { location } = await (await roomy.signedIn(large)).signOut();
    expect(queryOf(location)).toHaveProperty('id_token_hint');
  });
});
