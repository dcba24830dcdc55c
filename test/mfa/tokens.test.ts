import { describe, expect, it } from 'vitest';
import { inMemoryStores, SecurityContextHolder, sessionRegistry } from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { SECRET } from '../gate/ways-in.js';
import { advanceClock } from '../web/session/clock.js';
import { codeOf, mfaSite, nextCode, wrongCode } from './site.js';

async function api({ stateless = false } = {}) {
  const stores = inMemoryStores();
  const tokens = new TokenProvider({
    secret: SECRET,
    revocation: { store: stores.revocations },
    refresh: { store: stores.refreshTokens },
  });
  const add = (http) => {
    http.apply(bearerToken(tokens));
    if (stateless) http.formLogin(false).sessionManagement({ creationPolicy: 'stateless' });
  };
  const routes = {
    '/factors': () => SecurityContextHolder.getContext().authentication.facts.factors,
  };
  const site = await mfaSite({ tokens }, { stores, add, routes });
  const auth = (pair) => (pair ? { authorization: `Bearer ${pair.accessToken}` } : {});
  const call = (path, body, pair?) => site.browser().postJson(path, body, auth(pair));
  const read = (pair) => site.browser().get('/factors', auth(pair));
  const start = (password = 'password') => call('/token', { username: 'ann', password });
  const challenge = async () => (await start()).json.challenge;
  return { site, call, read, start, challenge };
}

describe('clients without cookies', () => {
  it('enrol, and from then on get no token before the challenge is answered', async () => {
    const { call, read, start } = await api({ stateless: true });
    expect((await start('wrong')).json.code).toBe('bad_credentials');
    const before = (await start()).json;
    const { secret } = (await call('/account/totp', {}, before)).json;
    expect((await call('/account/totp/confirm', { code: codeOf(secret) }, before)).status).toBe(
      200,
    );
    expect((await read(before)).status).toBe(401);
    expect((await call('/token/refresh', before)).status).toBe(401);

    const first = await start();
    const { challenge, ...rest } = first.json;
    expect([first.status, first.cookies, rest.factors]).toEqual([
      401,
      {},
      ['totp', 'recovery-code'],
    ]);
    expect(first.text).not.toMatch(/Token/);
    expect((await read({ accessToken: challenge })).status).toBe(401);
    expect((await call('/token/challenge', { challenge, code: wrongCode(secret) })).status).toBe(
      401,
    );
    const pair = (await call('/token/challenge', { challenge, code: nextCode(secret) })).json;
    expect((await call('/token/challenge', { challenge, code: nextCode(secret) })).status).toBe(
      401,
    );
    const refreshed = (await call('/token/refresh', pair)).json;
    expect((await read(refreshed)).json.map(({ kind }) => kind)).toEqual(['password', 'totp']);
  });

  it.each([
    ['revokeAll', (site) => sessionRegistry(site.chain).revokeAll('ann')],
    ['five minutes', () => advanceClock(301)],
    ['the disabling of its user', (site) => (site.users.get('ann').enabled = false)],
  ])('cannot answer a challenge after %s', async (_, spoil) => {
    const { site, call, challenge } = await api();
    const { codes } = await site.enrolled();
    const answer = async (challenge, code) =>
      (await call('/token/challenge', { challenge, factor: 'recovery-code', code })).status;
    expect(await answer(await challenge(), codes[0])).toBe(200);
    const waiting = await challenge();
    await spoil(site);
    expect(await answer(waiting, codes[1])).toBe(401);
  });

  it('cannot answer a challenge that was stored just after revokeAll', async () => {
    const { site, call, challenge } = await api();
    const { secret } = await site.enrolled();
    const waiting = await challenge();
    const [record] = await site.stores.records.listByOwner('mfa-challenge', 'ann');
    await sessionRegistry(site.chain).revokeAll('ann');
    expect(await site.stores.records.create(record)).toBe(true);
    expect(
      (await call('/token/challenge', { challenge: waiting, code: nextCode(secret) })).status,
    ).toBe(401);
  });

  it('step up by a code or the password, which a refresh does not stand in for', async () => {
    const { site, call, read, challenge } = await api();
    const { secret } = await site.enrolled();
    const pair = (
      await call('/token/challenge', { challenge: await challenge(), code: nextCode(secret) })
    ).json;
    advanceClock(301);
    const old = (await call('/token/refresh', pair)).json;
    const refused = await call('/account/recovery-codes', {}, old);
    expect(refused.headers['www-authenticate']).toContain('insufficient_user_authentication');
    expect((await call('/token/step-up', { code: codeOf(secret) })).status).toBe(401);
    expect((await call('/token/step-up', { password: 'wrong' }, old)).status).toBe(401);
    expect((await call('/token/step-up', { factor: 'password', code: 'x' }, old)).status).toBe(400);
    const typed = (await call('/token/step-up', { password: 'password' }, old)).json;
    const recent = (await read(typed)).json.filter(({ at }) => Date.now() - at < 200_000);
    expect(recent.map(({ kind }) => kind)).toEqual(['password']);
    const fresh = (await call('/token/step-up', { code: codeOf(secret) }, old)).json;
    expect((await call('/account/recovery-codes', {}, fresh)).status).toBe(200);
  });
});
