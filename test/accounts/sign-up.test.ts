import { describe, expect, it, vi } from 'vitest';
import { AccountRequestException, InMemoryAccountStore } from 'wardkeep/accounts';
import { advanceClock } from '../web/session/clock.js';
import { captureEvents, JSON_ACCEPT } from '../web/session/site.js';
import { accountsSite, ANN, NEW_PASSWORD, PASSWORD, post, statusOf, tokenIn } from './site.js';

const THEIRS = 'the intruder chose this';

describe('sign-up', () => {
  it('gives an account that signs in by address, once its link is used', async () => {
    const site = await accountsSite();
    const events = captureEvents('account-change');
    const browser = site.browser();
    const token = await site.signUp(ANN, PASSWORD, browser);
    expect(await site.loginStatus()).toBe(401);
    expect((await post(browser, '/register/verify', { token })).status).toBe(200);
    expect(await statusOf(browser)).toBe(401);

    const me = (await (await site.signedIn()).get('/me', JSON_ACCEPT)).json;
    expect(me).toEqual({
      username: expect.stringMatching(/^[\da-f-]{36}$/),
      email: ANN,
      emailVerified: true,
      enabled: true,
      authorities: ['ROLE_USER'],
      profile: {},
    });
    expect(events.map(({ change }) => change)).toEqual(['created', 'verified']);
    expect((await post(browser, '/register/verify', { token })).json.code).toBe('link_invalid');
    expect(await site.loginStatus(me.username)).toBe(401);
  });

  it('asks another browser for the password, and a wrong one does not spend the link', async () => {
    const site = await accountsSite();
    const token = await site.signUp();
    const verify = async (password?) =>
      (await site.post('/register/verify', { token, password })).json.code;
    expect(await verify()).toBe('password_required');
    expect(await verify(NEW_PASSWORD)).toBe('password_wrong');
    expect(await verify(PASSWORD)).toBeUndefined();
    expect(await site.loginStatus()).toBe(200);
  });

  it('limits wrong passwords at a link', async () => {
    const site = await accountsSite();
    const token = await site.signUp();
    for (let i = 0; i < 10; i++) await site.post('/register/verify', { token, password: 'wrong' });
    expect((await site.post('/register/verify', { token, password: PASSWORD })).status).toBe(429);
  });

  it.each([
    ['before', [THEIRS, PASSWORD]],
    ['after', [PASSWORD, THEIRS]],
  ])("keeps only the owner's password when a stranger signs up %s them", async (_, passwords) => {
    for (const usesOwnBrowser of [true, false]) {
      const site = await accountsSite();
      const browsers = { [THEIRS]: site.browser(), [PASSWORD]: site.browser() };
      const tokens = {};
      for (const one of passwords) tokens[one] = await site.signUp(ANN, one, browsers[one]);
      // The owner cannot tell the two mails apart, and opens the wrong one.
      const token = tokens[THEIRS];
      const answer = usesOwnBrowser
        ? await post(browsers[PASSWORD], '/register/verify', { token })
        : await site.post('/register/verify', { token, password: PASSWORD });
      expect(answer.status).toBe(200);
      expect([await site.loginStatus(), await site.loginStatus(ANN, THEIRS)]).toEqual([200, 401]);
      const again = await post(browsers[THEIRS], '/register/verify', { token: tokens[PASSWORD] });
      expect(again.json.code).toBe('link_invalid');
    }
  });

  it('mails another link on request, and when the right password is tried too early', async () => {
    const site = await accountsSite();
    const browser = site.browser();
    await site.signUp(ANN, PASSWORD, browser);
    await site.login(ANN, 'a wrong password');
    expect(await site.newMails()).toEqual([]);
    await site.login();
    expect((await site.newMails()).map(({ kind }) => kind)).toEqual(['verify-email']);
    const token = await site.tokenAfter('/register/resend', { email: ANN });
    expect((await post(browser, '/register/verify', { token })).status).toBe(200);
    expect(await site.tokenAfter('/register/resend', { email: ANN })).toBeUndefined();
  });

  it('lets a link expire after a day, and a new one still takes the password', async () => {
    const site = await accountsSite();
    const verify = (token) => site.post('/register/verify', { token, password: PASSWORD });
    const token = await site.signUp();
    advanceClock(86_401);
    expect((await verify(token)).json.code).toBe('link_invalid');
    expect((await verify(await site.tokenAfter('/register/resend', { email: ANN }))).status).toBe(
      200,
    );
  });

  it('leaves an existing account as it is, and tells its owner by mail', async () => {
    const site = await accountsSite();
    await site.create();
    await site.post('/register', { email: ANN, password: THEIRS });
    const mails = await site.newMails();
    expect(mails.map((mail) => [mail.to, mail.kind, tokenIn(mail)])).toEqual([
      [ANN, 'already-registered', null],
    ]);
    expect([await site.loginStatus(), await site.loginStatus(ANN, THEIRS)]).toEqual([200, 401]);
  });
});

describe('who has an account', () => {
  const shapeOf = ({ status, text, headers, cookies }) => ({
    status,
    text,
    headers: Object.keys(headers),
    cookies: Object.values(cookies).map((cookie) => ({ ...cookie, value: cookie.value.length })),
  });

  it.each(['/register', '/register/resend', '/password/forgot', '/login'])(
    'does not show in the status, body or cookies of %s',
    async (path) => {
      const site = await accountsSite();
      await site.create('known@example.com', { password: NEW_PASSWORD });
      await site.create('disabled@example.com', { enabled: false });
      await site.signUp('unverified@example.com');
      const shapes = [];
      for (const name of ['unknown', 'known', 'disabled', 'unverified']) {
        const email = `${name}@example.com`;
        shapes.push(shapeOf(await site.post(path, { email, username: email, password: PASSWORD })));
      }
      expect(shapes).toEqual(Array(4).fill(shapes[0]));
      expect(shapes[0].status).toBe(path === '/login' ? 401 : 202);
    },
  );

  it('does not show in the time: the answer waits for neither the lookup nor the mail', async () => {
    let release;
    const gate = new Promise((resolve) => (release = resolve));
    const store = new InMemoryAccountStore();
    const site = await accountsSite({ store, sendMail: () => gate });
    await site.create();
    for (const name of ['create', 'findByEmail']) {
      const original = store[name].bind(store);
      store[name] = (value) => gate.then(() => original(value));
    }
    for (const path of ['/register', '/register/resend', '/password/forgot']) {
      expect((await site.post(path, { email: ANN, password: PASSWORD })).status).toBe(202);
    }
    release();
    await site.accounts.flush();
    expect(site.log).toEqual([]);
  });
});

describe('who may sign up', () => {
  it('is nobody when it is closed, though the application can still make accounts', async () => {
    const site = await accountsSite({ signUp: false });
    const answer = await site.post('/register', { email: ANN, password: PASSWORD });
    expect([answer.status, answer.json.code]).toEqual([403, 'sign_up_refused']);
    expect((await site.browser().get('/login')).text).not.toContain('/register');
    expect(await site.accounts.proveMailbox(ANN)).toBeUndefined();
    await site.create();
    expect(await site.loginStatus()).toBe(200);
  });

  it.each([
    ['nothing', () => undefined, 403],
    ['false', () => false, 403],
    ['a truthy value', () => 'yes', 403],
    ['an object without a yes', () => ({ authorities: ['ROLE_ADMIN'] }), 403],
    ['an error', () => Promise.reject(new Error('down')), 503],
    ['no answer in time', () => new Promise(() => {}), 503],
    [
      'its own reason',
      () => Promise.reject(new AccountRequestException('field_invalid', 'No.')),
      400,
    ],
  ])('is nobody when the hook gives %s', async (_, allow, status) => {
    const site = await accountsSite({ signUp: { allow }, timeoutMs: 50 });
    expect((await site.post('/register', { email: ANN, password: PASSWORD })).status).toBe(status);
    expect([await site.newMails(), await site.accounts.findByEmail(ANN)]).toEqual([[], undefined]);
  });

  it("is whoever the hook allows, with the application's fields and no others", async () => {
    const allow = vi.fn(
      ({ email, profile }) =>
        email.endsWith('@example.com') && {
          allow: true,
          authorities: ['ROLE_STAFF'],
          profile: { name: profile.name },
        },
    );
    const fields = [
      { name: 'name', label: 'Name' },
      { name: 'code', label: 'Code', optional: true },
    ];
    const site = await accountsSite({ signUp: { fields, allow } });
    const form = {
      email: ' ANN@example.com',
      password: PASSWORD,
      name: ' Ann ',
      authorities: ['ROLE_ADMIN'],
      emailVerified: true,
    };
    for (const name of ['', 'a\nb', 'x'.repeat(201)]) {
      expect((await site.post('/register', { ...form, name })).json.code).toBe('field_invalid');
    }
    expect((await site.post('/register', { ...form, email: 'ann@other.example' })).status).toBe(
      403,
    );
    await site.tokenAfter('/register', form);
    expect(allow).toHaveBeenLastCalledWith({
      email: ANN,
      profile: { name: 'Ann', code: '' },
      provider: undefined,
    });
    const { authorities, profile, emailVerified } = await site.accounts.findByEmail(ANN);
    expect([authorities, profile, emailVerified]).toEqual([['ROLE_STAFF'], { name: 'Ann' }, false]);
  });
});

describe('a mailbox that a provider has proved', () => {
  it('gives a verified account without a password, and the same one the next time', async () => {
    const { accounts } = await accountsSite();
    const both = await Promise.all(
      [1, 2].map(() => accounts.proveMailbox('Ann@Example.com', { provider: 'github' })),
    );
    expect(both.map(({ outcome }) => outcome).sort()).toEqual(['created', 'existing']);
    expect(both[0].account).toMatchObject({ email: ANN, emailVerified: true, hasPassword: false });
    expect(both[1].account).toEqual(both[0].account);
  });

  it("drops the password and links of a stranger's earlier sign-up", async () => {
    const closed = [];
    const add = (http) =>
      http.apply((chain) =>
        chain.addLoginListener({ closingAccount: (_, why) => void closed.push(why) }),
      );
    const site = await accountsSite({}, { add });
    const token = await site.signUp(ANN, THEIRS);
    expect((await site.accounts.proveMailbox(ANN)).outcome).toBe('reclaimed');
    expect([await site.loginStatus(ANN, THEIRS), closed]).toEqual([401, ['reclaimed']]);
    expect((await site.post('/register/verify', { token, password: THEIRS })).json.code).toBe(
      'link_invalid',
    );
  });

  it('gives no account that is disabled, or whose address only looks like the proved one', async () => {
    const site = await accountsSite();
    await site.create('kim@bücher.example');
    await site.create(ANN, { enabled: false });
    for (const email of [ANN, '\u212aim@bücher.example', 'ｋim@bücher.example', 'kim', undefined]) {
      expect(await site.accounts.proveMailbox(email)).toBeUndefined();
    }
    expect((await site.accounts.proveMailbox('Kim@bücher.example')).outcome).toBe('existing');
  });
});
