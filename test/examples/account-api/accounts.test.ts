import { describe, expect, test } from 'vitest';
import { waitUntil } from '../../support/servers/server-process.js';
import {
  claimsOf,
  daysAgo,
  foreignToken,
  PASSWORD,
  program,
  secondsFromNow,
  sharedProgram,
} from './program.js';

const api = sharedProgram();
const mailArrives = (to, subject) =>
  waitUntil(subject, () => api.mail(to).some((mail) => mail.includes(subject)), 30_000);

describe('registration', () => {
  test('fields that are not the caller’s to set are dropped', async () => {
    const grabs = {
      id: 1,
      activated: true,
      authorities: ['ROLE_ADMIN'],
      createdBy: 'admin',
      passwordHash: 'x',
      activationKey: 'chosen',
      resetKey: 'chosen',
    };
    const key = await api.register('Grabby', { ...grabs, firstName: 'Zoë 🦊' });
    expect(await api.signInStatus('grabby')).toBe(401);
    expect(await api.status('GET /api/activate?key=chosen')).toBe(400);
    await api.ok(`GET /api/activate?key=${key}`);
    const token = await api.signIn('GRABBY@example.com');
    await api.ok('POST /api/account', token, { ...grabs, login: 'admin', lastName: 'Fox' });
    expect(await api.finishReset('chosen')).toBe(400);
    expect(await api.ok('GET /api/account', token)).toEqual({
      id: claimsOf(token).userId,
      login: 'grabby',
      firstName: 'Zoë 🦊',
      lastName: 'Fox',
      email: 'grabby@example.com',
      imageUrl: null,
      activated: true,
      langKey: 'en',
      createdBy: 'system',
      createdDate: expect.stringMatching(/Z$/),
      lastModifiedBy: 'grabby',
      lastModifiedDate: expect.stringMatching(/Z$/),
      authorities: ['ROLE_USER'],
    });
  });

  test.each([
    ['ADMIN', 'free@example.com', 'login-already-used', 'error.userexists'],
    ['admin@localhost', 'free@example.com', 'login-already-used', 'error.userexists'],
    ['free', 'Admin@Localhost', 'email-already-used', 'error.emailexists'],
  ])('%s, %s is taken', async (login, email, type, message) => {
    const answer = await api.call('POST /api/register', {
      body: { login, email, password: PASSWORD },
    });
    expect(answer).toMatchObject({
      status: 400,
      headers: { 'x-jhipstersampleapplicationapp-error': message },
      body: { type: `https://www.jhipster.tech/problem/${type}`, message },
    });
  });

  test('a key works once, and only for what it was mailed for', async () => {
    const key = await api.register('once');
    expect(await api.finishReset(key)).toBe(400);
    expect(await api.status(`GET /api/activate?key=${key}`)).toBe(200);
    expect(await api.status(`GET /api/activate?key=${key}`)).toBe(400);
    const resetKey = await api.resetKey('once@example.com');
    expect(await api.status(`GET /api/activate?key=${resetKey}`)).toBe(400);
  });

  test('an activation link is mailed again five times an hour, and only while it would work', async () => {
    const own = await program().start();
    await own.newUser('active');
    await own.register('stale');
    await own.sql("update jhi_user set created_date = ? where login = 'stale'", [daysAgo(3.1)]);
    const { id } = await own.newUser('banned');
    await own.ok('PUT /api/admin/users', await own.signIn('admin'), { id, activated: false });
    const key = await own.register('waiting');

    const logins = ['active', 'stale', 'banned', 'stranger', ...Array(8).fill('waiting')];
    const answers = await Promise.all(
      logins.map((login) =>
        own.call('POST /api/account/resend-activation', { body: `${login}@example.com` }),
      ),
    );
    for (const answer of answers) expect(answer).toMatchObject({ status: 200, body: '' });
    // It sends all waiting mail before it ends.
    await own.stop();
    expect(logins.slice(0, 4).map((login) => own.mail(`${login}@example.com`).length)).toEqual([
      1, 1, 1, 0,
    ]);
    expect(own.keys('waiting@example.com')).toEqual(Array(6).fill(key));
  });

  test('nobody can replace a registration for three days; then its key is dead', async () => {
    const key = await api.register('slow');
    const age = (days) =>
      api.sql("update jhi_user set created_date = ? where login = 'slow'", [daysAgo(days)]);
    const again = { login: 'slow', email: 'quick@example.com', password: PASSWORD };
    await age(2.9);
    expect(await api.status('POST /api/register', undefined, again)).toBe(400);
    await age(3.1);
    expect(await api.status(`GET /api/activate?key=${key}`)).toBe(400);
    expect(await api.status('POST /api/register', undefined, again)).toBe(201);
  });

  test('links ignore the Host header', async () => {
    await api.call('POST /api/register', {
      body: { login: 'host', email: 'host@example.com', password: PASSWORD },
      headers: { host: 'other.example', 'x-forwarded-host': 'other.example' },
    });
    expect(api.mail('host@example.com')).toEqual([expect.stringContaining(`\n${api.url}/#/`)]);
  });
});

describe('signing in and out', () => {
  test("a token has JHipster's claims and lifetimes, and no cookie comes with it", async () => {
    const { id } = await api.newUser('lena');
    for (const [rememberMe, seconds] of [
      [undefined, 86_400],
      [true, 2_592_000],
    ]) {
      const { headers, body } = await api.call('POST /api/authenticate', {
        body: { username: 'lena', password: PASSWORD, rememberMe },
      });
      expect(headers.authorization).toBe(`Bearer ${body.id_token}`);
      expect(headers['set-cookie']).toBeUndefined();
      const { iat, exp, ...claims } = claimsOf(body.id_token);
      expect(claims).toMatchObject({ sub: 'lena', auth: 'ROLE_USER', userId: id });
      expect(exp - iat).toBe(seconds);
    }
  });

  test('an unknown user, a wrong password and an inactive user get one answer', async () => {
    await api.register('dormant');
    const bodies = [];
    for (const username of ['nobody', 'admin', 'dormant', "' or '1'='1"]) {
      const answer = await api.call('POST /api/authenticate', {
        body: { username, password: PASSWORD },
      });
      expect([answer.status, answer.headers['www-authenticate']]).toEqual([401, 'Bearer']);
      bodies.push(answer.body);
    }
    for (const body of bodies) expect(body).toEqual(bodies[0]);
  });

  test('signing out ends that token alone', async () => {
    const { token } = await api.newUser('leaver');
    const other = await api.signIn('leaver');
    expect(await api.status('POST /api/logout', token)).toBe(204);
    expect(await api.status('GET /api/authenticate', token)).toBe(401);
    expect(await api.status('GET /api/authenticate', other)).toBe(204);
  });

  test('a bad token leaves the caller anonymous', async () => {
    const claims = { sub: 'admin', auth: 'ROLE_ADMIN' };
    const [, payload] = foreignToken(claims).split('.');
    for (const token of [
      'junk',
      `${Buffer.from('{"alg":"none"}').toString('base64url')}.${payload}.`,
      foreignToken(claims, Buffer.alloc(64, 'another')),
      foreignToken({ ...claims, exp: secondsFromNow(-3600) }),
      foreignToken({ ...claims, exp: undefined }),
      foreignToken({ ...claims, sub: 'nobody' }),
      foreignToken({ ...claims, sub: 'admin@localhost' }),
      foreignToken({ ...claims, userId: 999 }),
    ]) {
      expect(await api.status('GET /api/profile-info', token)).toBe(200);
      const answer = await api.call('GET /management/audits', { token });
      expect(answer).toMatchObject({ status: 401, body: { code: 'invalid_token' } });
    }
    expect(await api.status('GET /management/audits', foreignToken(claims))).toBe(200);
  });
});

describe('passwords', () => {
  test('a change needs the current one, ends tokens and reset keys, and is mailed', async () => {
    const { token, email } = await api.newUser('changer');
    const key = await api.resetKey(email);
    const change = (currentPassword) =>
      api.status('POST /api/account/change-password', token, {
        currentPassword,
        newPassword: ' spaces Count ',
      });
    expect(await change('wrong')).toBe(400);
    expect(await change(PASSWORD)).toBe(200);
    expect(await api.status('GET /api/account', token)).toBe(401);
    expect(await api.finishReset(key)).toBe(400);
    expect(await api.signInStatus('changer', 'spaces Count')).toBe(401);
    await api.ok('GET /api/account', await api.signIn('changer', ' spaces Count '));
    await mailArrives(email, 'Your password was changed');
  });

  test('a token is no way around the limit on guesses', async () => {
    const { token } = await api.newUser('guessed');
    const statuses = [];
    for (let count = 0; count < 12; count++) {
      const path = count % 2 ? '/api/account' : '/api/account/change-password';
      const body = { currentPassword: `${count}`, newPassword: 'mine now', email: 'x@example.com' };
      statuses.push(await api.status(`POST ${path}`, token, body));
    }
    expect(statuses).toEqual([...Array(10).fill(400), 429, 429]);
  });

  test('asking for a reset does not tell who is registered', async () => {
    await api.register('unready');
    for (const email of ['stranger@example.com', 'unready@example.com', '"admin@localhost"']) {
      const answer = await api.call('POST /api/account/reset-password/init', { body: email });
      expect(answer).toMatchObject({ status: 200, body: '' });
    }
    await mailArrives('admin@localhost', 'Reset your password');
    expect(api.mail('stranger@example.com')).toEqual([]);
    expect(api.mail('unready@example.com')).toEqual([expect.stringContaining('Activate')]);
  });

  test('checking a reset key does not use it up', async () => {
    const key = await api.resetKey((await api.newUser('checker')).email);
    const check = (key) => api.status('POST /api/account/reset-password/check', undefined, { key });
    expect([await check(key), await check('unknown')]).toEqual([204, 400]);
    expect(await api.finishReset(key)).toBe(200);
    expect(await check(key)).toBe(400);
  });

  test('only the newest reset key works, for 24 hours, and five are mailed an hour', async () => {
    const { email } = await api.newUser('forgetful');
    const keys = [];
    for (let count = 0; count < 5; count++) keys.push(await api.resetKey(email));
    await api.ok('POST /api/account/reset-password/init', undefined, email);
    const age = (days) =>
      api.sql('update jhi_user set reset_date = ? where email = ?', [daysAgo(days), email]);
    expect(await api.finishReset(keys[3])).toBe(400);
    await age(1.01);
    expect(await api.finishReset(keys[4])).toBe(400);
    await age(0.99);
    expect(await api.finishReset(keys[4])).toBe(200);
    expect(api.keys(email).slice(1)).toEqual(keys);
  });
});

describe('changing the address', () => {
  test('an older token needs the password; the old address is told and its key dies', async () => {
    const { email } = await api.newUser('mover');
    const key = await api.resetKey(email);
    const token = foreignToken({ sub: 'mover', iat: secondsFromNow(-600) });
    const save = (body, as = token) => api.status('POST /api/account', as, body);
    const moved = { email: 'moved@example.com' };

    expect(await save({ email: 'MOVER@example.com', firstName: 'Mo' })).toBe(200);
    expect(await save(moved)).toBe(400);
    expect(await save({ email: null })).toBe(400);
    expect(await save(moved, foreignToken({ sub: 'mover' }))).toBe(400);
    expect(await save({ ...moved, currentPassword: 'wrong' })).toBe(400);
    expect(await api.ok('GET /api/account', token)).toMatchObject({ email, firstName: 'Mo' });

    expect(await save({ ...moved, currentPassword: PASSWORD })).toBe(200);
    expect(await api.ok('GET /api/account', token)).toMatchObject(moved);
    expect(await api.finishReset(key)).toBe(400);
    await mailArrives(email, 'Your e-mail address was changed');
  });

  test("a fresh token is enough, but not for another user's address", async () => {
    const { token } = await api.newUser('fresh');
    expect(await api.status('POST /api/account', token, { email: 'admin@localhost' })).toBe(400);
    expect(await api.status('POST /api/account', token, { email: 'new@example.com' })).toBe(200);
  });
});

describe('bad input', () => {
  const good = { login: 'bad', email: 'bad@example.com', password: PASSWORD };

  test.each([
    ['broken JSON', `{"password": "${PASSWORD}", x`, 400, /not valid JSON/],
    ['no body', undefined, 400, /application\/json/],
    ['a list', [good], 400, /expected object/],
    ['a missing key', { ...good, login: undefined }, 400, /login: is required/],
    ['a wrong type', { ...good, password: 12_345_678 }, 400, /password: .*expected string/],
    ['an object for text', { ...good, email: { $ne: '' } }, 400, /email: .*expected string/],
    ['a short password', { ...good, password: 'abc' }, 400, /password: .*4/],
    ['73 bytes', { ...good, password: `${'密'.repeat(24)}x` }, 400, /password: .*72 bytes/],
    ['a long name', { ...good, firstName: 'x'.repeat(51) }, 400, /firstName: .*50/],
    ['a NUL', { ...good, lastName: 'a\0b' }, 400, /lastName: .*control/],
    ['half a character', { ...good, lastName: '\ud83e' }, 400, /lastName/],
    ['markup as a login', { ...good, login: '<b>' }, 400, /login: may hold only/],
    ['a reserved login', { ...good, login: 'AnonymousUser' }, 400, /login: is reserved/],
    ['a mail header', { ...good, email: 'a@example.com\r\nBcc: b@example.com' }, 400, /email/],
    ['two addresses', { ...good, email: 'a@example.com,b@example.com' }, 400, /email/],
    ['a large body', { ...good, more: 'x'.repeat(20_000) }, 413, /too large/],
  ])('%s is refused by name, and leaves no row', async (_what, body, status, cause) => {
    const before = await api.sql('select id from jhi_user');
    const answer = await api.call('POST /api/register', { body });
    expect(answer).toMatchObject({ status, body: { status } });
    expect(answer.body.detail).toMatch(cause);
    expect(answer.headers['content-type']).toContain('application/problem+json');
    expect(JSON.stringify(answer.body)).not.toContain(PASSWORD);
    expect(await api.sql('select id from jhi_user')).toEqual(before);
  });

  test('a password of exactly 72 bytes counts to its end', async () => {
    const password = '密'.repeat(24);
    await api.ok(`GET /api/activate?key=${await api.register('long', { password })}`);
    expect(await api.signInStatus('long', password)).toBe(200);
    expect(await api.signInStatus('long', `${'密'.repeat(23)}寇`)).toBe(401);
  });

  test.each([
    [{ 'content-type': 'text/plain' }, 400],
    [{ 'content-type': 'application/json; charset=klingon' }, 415],
    [{ 'content-encoding': 'gzip' }, 400],
  ])('a body sent with %o is refused', async (headers, status) => {
    expect((await api.call('POST /api/register', { body: good, headers })).status).toBe(status);
  });

  test.each(['', '?key=', '?key=a&key=b', '?key[$ne]=', '?key=%00', '?key=%25', '?key=%E9'])(
    'activating with "%s" is refused',
    async (query) => expect(await api.status(`GET /api/activate${query}`)).toBe(400),
  );
});

test('nothing above made the program log an error', () => {
  expect(
    api.output.split('\n').filter((line) => !/^(Mail to|The account API is|$)/.test(line)),
  ).toEqual([]);
});
