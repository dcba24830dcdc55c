import { describe, expect, it } from 'vitest';
import { SecurityContextHolder, withFacts } from 'wardkeep';
import { oneTimeTokenLogin } from 'wardkeep/mfa';
import { authenticationOf } from 'wardkeep/plugin';
import { advanceClock } from '../web/session/clock.js';
import { JSON_ACCEPT } from '../web/session/site.js';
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

const NEW = 'new@example.com';
const currentPassword = PASSWORD;
const CHANGES = {
  '/account/password': { password: NEW_PASSWORD },
  '/account/email': { email: NEW },
  '/account/delete': {},
};

async function signedIn(options?, chain?) {
  const site = await accountsSite(options, chain);
  const { username } = await site.create();
  const browser = await site.signedIn();
  const askFor = (email = NEW) =>
    site.tokenAfter('/account/email', { email, currentPassword }, browser);
  const confirm = (token, by = browser) => post(by, '/account/email/confirm', { token });
  return { site, username, browser, askFor, confirm };
}

describe.each(Object.entries(CHANGES))('POST %s', (path, body) => {
  it('needs a login, the CSRF token and the password, whose guesses are limited', async () => {
    const { site, browser } = await signedIn();
    expect((await site.post(path, { ...body, currentPassword })).status).toBe(401);
    expect((await browser.postJson(path, { ...body, currentPassword })).status).toBe(403);
    expect((await post(browser, path, body)).json.code).toBe('password_required');
    for (let i = 0; i < 10; i++) {
      expect((await post(browser, path, { ...body, currentPassword: 'x' })).json.code).toBe(
        'password_wrong',
      );
    }
    expect((await post(browser, path, { ...body, currentPassword })).status).toBe(429);
    expect([await site.loginStatus(), await site.newMails()]).toEqual([200, []]);
  });

  it('takes a fresh login from a user who has no password', async () => {
    const add = (http, { accounts }) =>
      http.apply(oneTimeTokenLogin({ baseUrl: BASE_URL, send: accounts.sendSignInLink }));
    const site = await accountsSite({}, { add });
    await site.accounts.proveMailbox(ANN);
    const browser = site.browser();
    async function useLink() {
      await post(browser, '/ott/generate', { username: ANN });
      await post(browser, '/login/ott', { token: tokenIn(await site.nextMail()) });
    }
    await useLink();
    advanceClock(301);
    expect((await post(browser, path, body)).json).toMatchObject({
      code: 'factor_required',
      factors: ['one-time-token'],
    });
    await useLink();
    expect((await post(browser, path, body)).status).toBe(path === '/account/email' ? 202 : 200);
  });
});

describe('a change of password', () => {
  it('ends other sessions, copies of this one and open links, and keeps this browser', async () => {
    const { site, browser } = await signedIn();
    const [other, copy, token] = [await site.signedIn(), browser.copy(), await site.resetToken()];
    expect(
      (await post(browser, '/account/password', { currentPassword, password: 'short' })).json.code,
    ).toBe('password_too_short');
    expect(
      (await post(browser, '/account/password', { currentPassword, password: NEW_PASSWORD }))
        .status,
    ).toBe(200);
    expect([await statusOf(browser), await statusOf(other), await statusOf(copy)]).toEqual([
      200, 401, 401,
    ]);
    expect([await site.loginStatus(), await site.loginStatus(ANN, NEW_PASSWORD)]).toEqual([
      401, 200,
    ]);
    expect((await site.post('/password/reset', { token, password: PASSWORD })).status).toBe(400);
    expect((await site.newMails()).map(({ kind }) => kind)).toEqual(['password-changed']);
  });

  it('signs out a browser that was only remembered', async () => {
    const { site } = await signedIn({}, { add: (http) => http.rememberMe() });
    const browser = await site.signedIn(ANN, PASSWORD, { 'remember-me': true });
    browser.jar.delete('SESSION');
    expect(
      (await post(browser, '/account/password', { currentPassword, password: NEW_PASSWORD }))
        .status,
    ).toBe(200);
    expect([(await browser.get('/login')).status, await statusOf(browser)]).toEqual([200, 401]);
  });

  it('by the method is refused to a key, an impersonator and a namesake of another realm', async () => {
    const { site, username } = await signedIn();
    const user = authenticationOf(await site.accounts.loadUserByUsername(username));
    const changeAs = (caller) =>
      SecurityContextHolder.run(caller, () =>
        site.accounts.changePassword({ currentPassword, password: NEW_PASSWORD }),
      );
    for (const facts of [{ delegated: true }, { actor: { name: 'admin' } }, { realm: 'staff' }]) {
      await expect(changeAs(withFacts(user, facts))).rejects.toMatchObject({ status: 403 });
    }
    await expect(changeAs(withFacts(user, { level: 'partial' }))).rejects.toMatchObject({
      status: 401,
    });
    await changeAs(user);
    expect(await site.loginStatus(ANN, NEW_PASSWORD)).toBe(200);
  });
});

describe('a change of address', () => {
  it('is confirmed by the new one and told to the old one, and keeps the username', async () => {
    const { site, username, browser, confirm } = await signedIn();
    const other = await site.signedIn();
    await post(browser, '/account/email', { email: NEW, currentPassword });
    const mails = await site.newMails();
    expect(mails.map(({ to, kind }) => `${to} ${kind}`).sort()).toEqual([
      `${ANN} email-change-requested`,
      `${NEW} confirm-email`,
    ]);
    expect([await site.loginStatus(), await site.loginStatus(NEW)]).toEqual([200, 401]);

    expect((await confirm(mails.map(tokenIn).find(Boolean))).status).toBe(200);
    expect((await browser.get('/me', JSON_ACCEPT)).json).toMatchObject({ username, email: NEW });
    expect([await site.loginStatus(), await site.loginStatus(NEW), await statusOf(other)]).toEqual([
      401, 200, 401,
    ]);
    expect(await site.newMails()).toMatchObject([
      { to: ANN, kind: 'email-changed', text: expect.stringContaining(NEW) },
    ]);
  });

  it("binds each link to its own address, so one address's link cannot confirm another", async () => {
    const { site, username, askFor, confirm } = await signedIn();
    const [first, second] = [await askFor(), await askFor('victim@example.com')];
    expect((await confirm(first)).status).toBe(200);
    expect((await confirm(second)).json.code).toBe('link_invalid');
    expect((await site.accounts.findByUsername(username)).email).toBe(NEW);
  });

  it("cannot be confirmed by anyone but the account's own user", async () => {
    const { site, askFor, confirm } = await signedIn();
    await site.create('bob@example.com');
    const token = await askFor();
    expect((await confirm(token, site.browser())).status).toBe(401);
    expect((await confirm(token, await site.signedIn('bob@example.com'))).json.code).toBe(
      'link_invalid',
    );
    expect((await confirm(token)).status).toBe(200);
  });

  it('answers alike for an address that is taken, and tells its owner', async () => {
    const { site, browser } = await signedIn();
    await site.create('bob@example.com');
    const ask = (email) => post(browser, '/account/email', { email, currentPassword });
    const [free, taken] = [await ask(NEW), await ask('bob@example.com')];
    expect([taken.status, taken.text, taken.cookies]).toEqual([202, free.text, free.cookies]);
    const toBob = (await site.newMails()).filter(({ to }) => to === 'bob@example.com');
    expect(toBob.map((mail) => [mail.kind, tokenIn(mail)])).toEqual([['already-registered', null]]);
  });

  it('fails if the address has been taken meanwhile, or the password reset', async () => {
    const { site, askFor, confirm } = await signedIn();
    const [taken, stale] = [await askFor(), await askFor('other@example.com')];
    await site.create(NEW);
    expect((await confirm(taken)).json.code).toBe('email_taken');
    await site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
    expect((await confirm(stale, await site.signedIn(ANN, NEW_PASSWORD))).json.code).toBe(
      'link_invalid',
    );
  });

  it('cannot be used to mail many strangers', async () => {
    const { browser, askFor } = await signedIn({ maxMailsPerRecipient: 2 });
    for (const name of ['a', 'b']) await askFor(`${name}@example.com`);
    expect((await post(browser, '/account/email', { email: NEW, currentPassword })).status).toBe(
      429,
    );
  });
});

describe('a deletion', () => {
  it('frees the address, and never gives the username to its next owner', async () => {
    const { site, username, browser } = await signedIn();
    expect((await post(browser, '/account/delete', { currentPassword })).status).toBe(200);
    expect([await statusOf(browser), await site.loginStatus()]).toEqual([401, 401]);
    expect((await site.newMails()).map(({ kind }) => kind)).toEqual(['account-deleted']);
    expect((await site.create()).username).not.toBe(username);
  });

  it('that fails half way leaves the account disabled, and can be repeated', async () => {
    const { site, username } = await signedIn();
    const mend = breakMethod(site.stores.records, 'deleteByOwner');
    await expect(site.accounts.delete(username)).rejects.toMatchObject({ status: 503 });
    mend();
    expect(await site.loginStatus()).toBe(401);
    await site.accounts.delete(username);
    await expect(site.accounts.delete(username)).rejects.toMatchObject({
      code: 'account_not_found',
    });
  });
});

describe('update', () => {
  it('ends logins when an authority is taken away, and not when one is added', async () => {
    const { site, username, browser } = await signedIn();
    await site.accounts.update(username, {
      authorities: ['ROLE_USER', 'ROLE_ADMIN'],
      profile: { name: 'Ann' },
    });
    expect(await statusOf(browser)).toBe(200);
    const admin = await site.signedIn();
    await site.accounts.update(username, { authorities: ['ROLE_USER'] });
    expect(await statusOf(admin)).toBe(401);
    expect(await site.accounts.findByUsername(username)).toMatchObject({
      authorities: ['ROLE_USER'],
      profile: { name: 'Ann' },
    });
  });

  it('sets an address and a password, and tells the owner', async () => {
    const { site, username, browser } = await signedIn();
    await site.accounts.update(username, { email: NEW, password: NEW_PASSWORD });
    expect([await statusOf(browser), await site.loginStatus(NEW, NEW_PASSWORD)]).toEqual([
      401, 200,
    ]);
    expect((await site.newMails()).map(({ to, kind }) => `${to} ${kind}`).sort()).toEqual([
      `${ANN} email-changed`,
      `${NEW} password-changed`,
    ]);
  });
});

describe('the account page', () => {
  it("lists the user's devices, and signs out one of theirs only", async () => {
    const { site, browser } = await signedIn();
    await site.create('bob@example.com');
    const [other, bob] = [await site.signedIn(), await site.signedIn('bob@example.com')];
    const { sections } = (await browser.get('/account', JSON_ACCEPT)).json;
    expect(sections).toMatchObject({ email: { email: ANN }, password: { hasPassword: true } });
    const { handle } = sections.devices.find(({ current }) => !current);
    expect((await post(bob, '/account/devices/revoke', { handle })).json).toEqual({
      revoked: false,
    });
    expect((await post(browser, '/account/devices/revoke', { handle })).json).toEqual({
      revoked: true,
    });
    expect([await statusOf(browser), await statusOf(other)]).toEqual([200, 401]);
  });
});
