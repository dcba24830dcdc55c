import { describe, expect, it } from 'vitest';
import { hashSecret } from 'wardkeep/plugin';
import { advanceClock } from '../web/session/clock.js';
import { HTML, noticeInPage } from '../web/session/site.js';
import {
  accountsSite,
  ANN,
  BASE_URL,
  breakMethod,
  NEW_PASSWORD,
  PASSWORD,
  post,
  statusOf,
  tokenIn,
} from './site.js';

async function withLink(options?, chain?) {
  const site = await accountsSite(options, chain);
  const { username } = await site.create();
  const token = await site.resetToken();
  const reset = (password = NEW_PASSWORD, given = token) =>
    site.post('/password/reset', { token: given, password });
  return { site, username, token, reset };
}

describe('a reset', () => {
  it('sets the password, ends sessions and other links, signs nobody in, and tells the owner', async () => {
    const { site, token, reset } = await withLink();
    const [session, other, browser] = [
      await site.signedIn(),
      await site.resetToken(),
      site.browser(),
    ];
    expect((await post(browser, '/password/reset', { token, password: NEW_PASSWORD })).status).toBe(
      200,
    );
    expect([await statusOf(session), await statusOf(browser)]).toEqual([401, 401]);
    expect([await site.loginStatus(), await site.loginStatus(ANN, NEW_PASSWORD)]).toEqual([
      401, 200,
    ]);
    for (const one of [token, other])
      expect((await reset(PASSWORD, one)).json.code).toBe('link_invalid');
    expect((await site.newMails()).map(({ kind }) => kind)).toEqual(['password-changed']);
  });

  it('leads a browser that was signed in straight to the login page', async () => {
    const { site, token } = await withLink();
    const browser = await site.signedIn();
    const form = { token, password: NEW_PASSWORD, _csrf: await browser.token() };
    const page = await browser.get((await browser.postForm('/password/reset', form)).location);
    expect([page.status, noticeInPage(page.text)]).toEqual([
      200,
      expect.stringContaining('is saved'),
    ]);
  });

  it('keeps the link when the new password is refused', async () => {
    const { reset } = await withLink();
    expect((await reset('short')).json.code).toBe('password_too_short');
    expect((await reset('passwordpassword')).json.code).toBe('password_common');
    expect((await reset()).status).toBe(200);
  });

  it('has one winner among parallel uses of one link, and of two links', async () => {
    const { site, token, reset } = await withLink();
    const tokens = [token, token, await site.resetToken(), token];
    const answers = await Promise.all(
      tokens.map((one, index) => reset(`${NEW_PASSWORD} ${index}`, one)),
    );
    expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400, 400]);
    const winner = answers.findIndex(({ status }) => status === 200);
    expect(await site.loginStatus(ANN, `${NEW_PASSWORD} ${winner}`)).toBe(200);
  });

  it('lifts the throttle, which counts every spelling of an address as one', async () => {
    const site = await accountsSite({ throttle: { maxAttempts: 3 } });
    const spellings = ['ann@bücher.example', 'ANN@xn--bcher-kva.example', 'ann@bücher。example'];
    await site.create(spellings[0]);
    for (const one of spellings) expect(await site.loginStatus(one, 'wrong')).toBe(401);
    for (const one of spellings) expect(await site.loginStatus(one)).toBe(429);
    await site.post('/password/reset', {
      token: await site.resetToken(spellings[0]),
      password: NEW_PASSWORD,
    });
    for (const one of spellings) expect(await site.loginStatus(one, NEW_PASSWORD)).toBe(200);
  });

  it('hands an unverified account to the owner of its mailbox', async () => {
    const site = await accountsSite();
    await site.signUp();
    await site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
    expect([await site.loginStatus(), await site.loginStatus(ANN, NEW_PASSWORD)]).toEqual([
      401, 200,
    ]);
  });

  it('keeps the old password if the sessions could not be ended', async () => {
    const { site, reset } = await withLink();
    const mend = breakMethod(site.stores.revocations, 'revokeUser');
    expect((await reset()).status).toBe(503);
    mend();
    expect(await site.loginStatus(ANN, NEW_PASSWORD)).toBe(401);
    expect((await reset(NEW_PASSWORD, await site.resetToken())).status).toBe(200);
  });
});

describe('a mailed link', () => {
  it('is not spent by a scanner: GET and HEAD give no login and no script, only a form', async () => {
    const { site, token, reset } = await withLink();
    const scanner = site.browser();
    const signUpToken = await site.signUp('bob@example.com', PASSWORD, scanner);
    for (const path of [
      `/password/reset?token=${token}`,
      `/register/verify?token=${signUpToken}`,
    ]) {
      await scanner.send('HEAD', path, HTML);
      const page = await scanner.get(path);
      expect(page.text).toContain('<form method="post"');
      expect(page.text).not.toMatch(/<script|http-equiv/);
      expect(page.headers).toMatchObject({
        'referrer-policy': 'no-referrer',
        'cache-control': 'no-store',
      });
    }
    expect(await statusOf(scanner)).toBe(401);
    expect((await site.accounts.findByEmail('bob@example.com')).emailVerified).toBe(false);
    expect((await reset()).status).toBe(200);
  });

  it('follows baseUrl, basePath and routePrefix, and no header', async () => {
    const site = await accountsSite(
      { basePath: '/shop' },
      { routePrefix: '/auth', proxy: { basePath: '/shop' } },
    );
    await site.create();
    await post(
      site.browser(),
      '/auth/password/forgot',
      { email: ANN },
      { host: 'evil.example', 'x-forwarded-host': 'evil.example' },
    );
    await site.accounts.requestPasswordReset(ANN);
    const pages = (await site.newMails()).map(({ url }) => url.split('?')[0]);
    expect(pages).toEqual(Array(2).fill(`${BASE_URL}/shop/auth/password/reset`));
    expect((await site.browser().get('/auth/login')).text).toContain('href="/shop/auth/register"');
    expect((await site.browser().get('/auth/register')).text).toContain(
      'action="/shop/auth/register"',
    );
  });

  it('is stored only as a hash', async () => {
    const { site, username, token } = await withLink();
    const records = await site.stores.records.listByOwner('account-reset-password', username);
    expect(records.map(({ id }) => id)).toEqual([hashSecret(token)]);
    expect(JSON.stringify(records)).not.toContain(token);
  });

  it('is good for its own purpose only, and for an hour', async () => {
    const { site, token, reset } = await withLink();
    const signUpToken = await site.signUp('bob@example.com');
    expect((await reset(NEW_PASSWORD, signUpToken)).json.code).toBe('link_invalid');
    expect((await site.post('/register/verify', { token, password: PASSWORD })).json.code).toBe(
      'link_invalid',
    );
    for (const odd of ['', null, { $ne: '' }])
      expect((await reset(NEW_PASSWORD, odd)).json.code).toBe('link_invalid');
    advanceClock(3601);
    expect((await reset()).json.code).toBe('link_invalid');
  });

  it('does not work for a disabled account, which is sent none', async () => {
    const { site, username, reset } = await withLink();
    // Behind the back of Accounts, as an application's own SQL would.
    await site.store.update(username, { enabled: false });
    expect((await reset()).json.code).toBe('link_invalid');
    expect(await site.resetToken()).toBeUndefined();
  });

  it('does not come back when a disabled account is enabled', async () => {
    const { site, username, reset } = await withLink();
    await site.accounts.disable(username);
    await site.accounts.enable(username);
    expect((await reset()).json.code).toBe('link_invalid');
  });

  it('dies with the address that it was sent to', async () => {
    const { site, username, reset } = await withLink();
    await site.store.update(username, { email: 'new@example.com' });
    expect((await reset()).json.code).toBe('link_invalid');
  });

  it('works through the methods, outside any request', async () => {
    const { accounts, newMails, loginStatus } = await accountsSite();
    const { browserKey } = await accounts.register({ email: ANN, password: PASSWORD });
    const verified = await accounts.verifyEmail({
      token: tokenIn((await newMails())[0]),
      browserKey,
    });
    await accounts.requestPasswordReset(ANN);
    const token = tokenIn((await newMails())[0]);
    expect(await accounts.resetPassword({ token, password: NEW_PASSWORD })).toEqual(verified);
    expect(verified).not.toHaveProperty('password');
    expect(await loginStatus(ANN, NEW_PASSWORD)).toBe(200);
  });
});
