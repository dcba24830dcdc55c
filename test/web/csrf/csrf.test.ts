import { randomBytes } from 'node:crypto';
import { once } from 'node:events';
import { request } from 'node:http';
import { buffer } from 'node:stream/consumers';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  currentSession,
  HttpSecurity,
  login,
  logout,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import {
  captureEvents,
  captureLog,
  HTML,
  JSON_ACCEPT,
  KEY,
  managerFor,
  noticeInPage,
  siteSecurity,
  startSite,
} from '../session/site.js';

const routes = { '/public/echo': async (req) => (await buffer(req)).toString('latin1') };
const start = (options = {}) => startSite(siteSecurity().csrf(options), routes, { trustProxy: 1 });
const outcome = ({ status, json }) => (status === 403 ? json.code : status);
const MISSING = 'csrf_token_missing';
const WRONG = 'csrf_token_invalid';

const MULTIPART = { 'content-type': 'multipart/form-data; boundary=b' };
const field = (name, value) =>
  `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;
const file = (name, value) =>
  `--b\r\nContent-Disposition: form-data; name="${name}"; filename="f"\r\n\r\n${value}\r\n`;
const multipart = (...parts) => `${parts.join('')}--b--\r\n`;

describe('in session mode', () => {
  it.each(['POST', 'PUT', 'PATCH', 'DELETE'])(
    "guards %s by its own browser's token and origin",
    async (method) => {
      const site = await start();
      const [ann, bob] = [site.browser(), site.browser()];
      await ann.signIn('ann');
      await bob.signIn('bob');
      const send = async (headers) => outcome(await ann.send(method, '/orders', headers));
      const own = { 'x-csrf-token': await ann.token() };
      expect(await send(own)).toBe(200);
      expect(await send({})).toBe(MISSING);
      expect(await send({ 'x-csrf-token': await bob.token() })).toBe(WRONG);
      for (const from of ['cross-site', 'same-site']) {
        expect(await send({ ...own, 'sec-fetch-site': from })).toBe(WRONG);
      }
    },
  );

  it('masks each token differently, and says whether one was missing or wrong', async () => {
    const [browser, events] = [(await start()).browser(), captureEvents('denied')];
    const tokens = [await browser.token(), await browser.token()];
    expect(tokens[0]).not.toBe(tokens[1]);
    const post = async (fields) => outcome(await browser.postForm('/public/a', fields));
    for (const _csrf of tokens) expect(await post({ _csrf })).toBe(200);
    expect(await post({})).toBe(MISSING);
    expect(await post({ _csrf: '' })).toBe(MISSING);
    expect(await post({ _csrf: browser.jar.get('SESSION') })).toBe(WRONG);
    browser.jar.clear();
    expect(await post({ _csrf: tokens[0] })).toBe(WRONG);
    expect(events).toHaveLength(4);
    expect(events[0]).toMatchObject({ resource: 'POST /public/a', error: { code: MISSING } });
  });

  it('refuses any token with one bit changed, and any other text', async () => {
    const browser = (await start()).browser();
    const good = Buffer.from(await browser.token(), 'base64url');
    const flipped = fc.nat(good.length * 8 - 1).map((bit) => {
      const bytes = Buffer.from(good);
      bytes[bit >> 3] ^= 1 << (bit & 7);
      return bytes.toString('base64url');
    });
    await fc.assert(
      fc.asyncProperty(
        fc.oneof(flipped, fc.string({ unit: 'grapheme', minLength: 1 })),
        async (_csrf) => {
          expect(outcome(await browser.postForm('/public/a', { _csrf }))).toBe(WRONG);
        },
      ),
      { seed: 1, numRuns: 60 },
    );
  });

  it('takes no token from the query, a text body or a JSON value that is not text', async () => {
    const browser = (await start()).browser();
    const token = await browser.token();
    const text = { 'content-type': 'text/plain' };
    expect(outcome(await browser.postForm(`/public/a?_csrf=${token}`))).toBe(MISSING);
    expect(outcome(await browser.send('POST', '/public/a', text, `_csrf=${token}`))).toBe(MISSING);
    expect(outcome(await browser.postJson('/public/a', { _csrf: { token } }))).toBe(MISSING);
    expect(outcome(await browser.postJson('/public/a', { _csrf: token }))).toBe(200);
  });

  it('uses the names that it is given, and no others', async () => {
    const browser = (await start({ parameterName: 'tok', headerName: 'X-Tok' })).browser();
    const token = await browser.token();
    expect((await browser.get('/login')).text).toContain('name="tok"');
    expect(outcome(await browser.postForm('/public/a', { tok: token }))).toBe(200);
    expect(outcome(await browser.postForm('/public/a', {}, { 'x-tok': token }))).toBe(200);
    const usual = await browser.postForm('/public/a', { _csrf: token }, { 'x-xsrf-token': token });
    expect(outcome(usual)).toBe(MISSING);
  });

  it('skips ignored paths only where every reading agrees', async () => {
    const browser = (await start({ ignoring: ['/public/hooks/**'] })).browser();
    expect(outcome(await browser.postForm('/public/hooks/a'))).toBe(200);
    expect(outcome(await browser.postForm('/public/HOOKS/a'))).toBe(MISSING);
  });

  it('shows a person whose login form has expired the way back', async () => {
    const browser = (await start()).browser({ 'sec-fetch-mode': 'navigate' });
    const answer = await browser.postForm('/login', { username: 'ann', _csrf: 'stale' });
    expect([answer.status, noticeInPage(answer.text)]).toEqual([
      403,
      expect.stringMatching(/expired/),
    ]);
  });

  it.each([
    [{ 'sec-fetch-site': 'same-site', origin: 'https://evil.example.org' }, WRONG],
    [{ 'sec-fetch-site': 'cross-site', origin: 'null' }, WRONG],
    [{ 'sec-fetch-site': 'same-site', origin: 'https://app.example.org' }, 200],
    [{ 'sec-fetch-site': 'same-origin', origin: 'null' }, 200],
    [{ origin: 'null' }, 200],
  ])(
    "judges a planted cookie's token, beside remember-me and %j, as %s",
    async (headers, expected) => {
      const security = siteSecurity().csrf({ allowedOrigins: ['https://app.example.org'] });
      const site = await startSite(security.rememberMe({ key: KEY }));
      const [victim, planter] = [site.browser(), site.browser()];
      await victim.signIn('ann', { 'remember-me': 'on' });
      const _csrf = await planter.token();
      victim.jar.delete('SESSION');
      for (const [name, value] of planter.jar) victim.jar.set(name, value);
      expect(outcome(await victim.postForm('/orders', { _csrf }, headers))).toBe(expected);
    },
  );

  it('is off with csrf(false)', async () => {
    const browser = (await start(false)).browser();
    expect((await browser.get('/login')).text).not.toContain('_csrf');
    await browser.postForm('/login', { username: 'ann', password: 'password' });
    expect(await browser.user()).toBe('ann');
  });
});

describe('a token in the body', () => {
  const filler = randomBytes(50_000).toString('hex');

  it('is found before or after a file, and the application gets every byte', async () => {
    const browser = (await start()).browser();
    const token = await browser.token();
    const bodies = [
      [MULTIPART, multipart(field('_csrf', token), file('f', filler.repeat(15)))],
      [MULTIPART, multipart(file('f', filler), field('_csrf', token))],
      [MULTIPART, multipart(...Array(300).fill(field('a', 'b')), field('_csrf', token))],
      [{ 'content-type': 'application/x-www-form-urlencoded' }, `a=${filler}&_csrf=${token}`],
    ];
    for (const [headers, body] of bodies) {
      const answer = await browser.send('POST', '/public/echo', headers, body);
      expect([answer.status, answer.json === body]).toEqual([200, true]);
    }
  });

  it('is found wherever the first look happens to cut it', async () => {
    const browser = (await start()).browser();
    const _csrf = await browser.token();
    for (let size = 16_100; size < 16_400; size += 23) {
      const a = 'a'.repeat(size);
      const body = multipart(field('a', a), field('_csrf', _csrf));
      expect(outcome(await browser.send('POST', '/public/a', MULTIPART, body))).toBe(200);
      expect(outcome(await browser.postForm('/public/a', { a, _csrf }))).toBe(200);
    }
  });

  it('is not taken from a file, or from past the bound', async () => {
    const browser = (await start({ maxBodyBytes: 20_000 })).browser();
    const token = await browser.token();
    for (const parts of [
      [file('_csrf', token)],
      [file('f', filler.slice(0, 30_000)), field('_csrf', token)],
    ]) {
      const answer = await browser.send('POST', '/public/a', MULTIPART, multipart(...parts));
      expect(outcome(answer)).toBe(MISSING);
    }
  });

  it('is given up on without waiting for the end of an upload', async () => {
    const { origin } = await start({ maxBodyBytes: 20_000 });
    const upload = request(`${origin}/public/a`, { method: 'POST', headers: MULTIPART });
    upload.write(file('f', filler));
    const [answer] = await once(upload, 'response');
    expect(answer.statusCode).toBe(403);
    upload.destroy();
  });

  it('is missing, never a crash, in a malformed multipart body', async () => {
    const browser = (await start()).browser();
    const pieces = fc.constantFrom(
      '--b',
      '--',
      '\r\n',
      'Content-Disposition: form-data; name="a"',
      '; filename="f"',
      'x',
      ':',
    );
    const types = fc.constantFrom(MULTIPART, { 'content-type': 'multipart/form-data' });
    await fc.assert(
      fc.asyncProperty(
        types,
        fc.array(pieces, { maxLength: 25, size: 'max' }),
        async (headers, body) => {
          expect(outcome(await browser.send('POST', '/public/a', headers, body.join('')))).toBe(
            MISSING,
          );
        },
      ),
      { seed: 1, numRuns: 80 },
    );
  });
});

describe('in cookie mode', () => {
  const echo = (browser, headers = {}) => ({
    'x-xsrf-token': browser.jar.get('XSRF-TOKEN'),
    ...headers,
  });

  it('sets the cookie at first, and replaces it at login and logout', async () => {
    const browser = (await start({ mode: 'cookie' })).browser(JSON_ACCEPT);
    const first = await browser.get('/orders', {});
    expect(first.status).toBe(401);
    expect(Object.keys(first.cookies)).toEqual(['XSRF-TOKEN']);
    expect(first.cookies['XSRF-TOKEN'].httpOnly).toBeUndefined();
    expect((await browser.get('/public/a')).cookies).toEqual({});

    const before = echo(browser);
    const user = { username: 'ann', password: 'password' };
    expect((await browser.postJson('/login', user, before)).status).toBe(200);
    const during = echo(browser);
    expect(outcome(await browser.send('POST', '/logout', before))).toBe(WRONG);
    expect(outcome(await browser.send('POST', '/logout', during))).toBe(204);
    expect(outcome(await browser.postJson('/login', user, during))).toBe(WRONG);
    expect(outcome(await browser.postJson('/login', user, echo(browser)))).toBe(200);
  });

  it('takes the raw cookie in a header, and the masked token in a form', async () => {
    const browser = (await start({ mode: 'cookie' })).browser();
    browser.jar.set('XSRF-TOKEN', 't');
    expect(outcome(await browser.send('POST', '/public/a', { 'x-xsrf-token': 't' }))).toBe(200);
    expect(outcome(await browser.postForm('/public/a', { _csrf: await browser.token() }))).toBe(
      200,
    );
    expect(outcome(await browser.send('POST', '/public/a', { 'x-xsrf-token': 'u' }))).toBe(WRONG);
    expect(outcome(await browser.send('POST', '/public/a'))).toBe(MISSING);
  });

  it.each([
    [{ 'sec-fetch-site': 'same-origin' }, 200],
    [{ 'sec-fetch-site': 'same-site', origin: 'https://app.example.org' }, 200],
    [{ 'sec-fetch-site': 'same-site', origin: 'https://evil.example.org' }, WRONG],
    [{ 'sec-fetch-site': 'cross-site' }, WRONG],
    [{ host: 'www.example.org', origin: 'http://www.example.org' }, 200],
    [{ host: 'www.example.org', origin: 'http://evil.example.org' }, WRONG],
    [{ origin: 'null' }, WRONG],
  ])('judges a planted cookie sent with %j as %s', async (headers, expected) => {
    const site = await start({ mode: 'cookie', allowedOrigins: ['https://app.example.org'] });
    const browser = site.browser();
    browser.jar.set('XSRF-TOKEN', 'planted');
    expect(outcome(await browser.postForm('/public/a', { _csrf: 'planted' }, headers))).toBe(
      expected,
    );
  });

  it('over HTTPS believes only the __Host- cookie, and repairs the readable one', async () => {
    const browser = (await start({ mode: 'cookie' })).browser({ 'x-forwarded-proto': 'https' });
    const { cookies } = await browser.get('/public/a');
    expect(cookies['__Host-XSRF-TOKEN']).toMatchObject({ secure: true, httpOnly: true, path: '/' });
    browser.jar.set('XSRF-TOKEN', 'planted');
    expect(outcome(await browser.send('POST', '/public/a', echo(browser)))).toBe(WRONG);
    expect(outcome(await browser.send('POST', '/public/a', echo(browser)))).toBe(200);
  });

  it("is a stateless chain's default, which spares API clients' reads the cookie", async () => {
    const security = new HttpSecurity().authenticationManager(managerFor()).httpBasic();
    const site = await startSite(security.sessionManagement({ creationPolicy: 'stateless' }));
    expect((await site.browser().get('/a')).cookies['XSRF-TOKEN']).toBeDefined();
    const client = site.browser({ authorization: `Basic ${btoa('ann:password')}` });
    expect((await client.get('/a')).cookies).toEqual({});
    expect(outcome(await client.send('POST', '/a'))).toBe(MISSING);
    expect(outcome(await client.send('POST', '/a', echo(client)))).toBe(200);
  });
});

describe.each(['session', 'cookie'])('a bearer request, in %s mode', (mode) => {
  const provider = new TokenProvider({ secret: randomBytes(64) });
  const bob = UsernamePasswordAuthenticationToken.authenticated('bob', null, ['ROLE_USER']);
  async function annWithBearer(token, onInvalidToken = 'reject') {
    captureLog();
    const security = siteSecurity()
      .csrf({ mode })
      .sessionManagement({ creationPolicy: 'always' })
      .rememberMe({ key: KEY })
      .apply(bearerToken(provider, { onInvalidToken }));
    const site = await startSite(security, {
      '/set': () => currentSession().set('a', 1),
      '/in': () => login(SecurityContextHolder.getContext().authentication),
      '/out': () => logout(),
    });
    const ann = site.browser();
    await ann.signIn('ann', { 'remember-me': 'on' });
    return { ann, headers: { ...HTML, authorization: `Bearer ${await token}` } };
  }

  it('needs no CSRF token, and is its own user, not the cookie’s', async () => {
    const { ann, headers } = await annWithBearer(provider.createToken(bob));
    expect((await ann.send('POST', '/orders', headers)).json.user).toBe('bob');
  });

  it.each(['reject', 'anonymous'])(
    'gets no pass for a junk token beside cookies (%s)',
    async (choice) => {
      const { ann, headers } = await annWithBearer('junk', choice);
      expect((await ann.send('POST', '/orders', headers)).status).toBe(401);
    },
  );

  it('never gets a cookie, and signs no browser in or out', async () => {
    const { ann, headers } = await annWithBearer(provider.createToken(bob));
    const fields = { username: 'bob', password: 'password' };
    const paths = ['/login', '/logout', '/csrf', '/set', '/in', '/out'];
    const answers = await Promise.all(paths.map((path) => ann.postForm(path, fields, headers)));
    answers.push(await ann.get('/login', headers));
    expect(answers.map(({ status }) => status)).toEqual([200, 200, 200, 403, 403, 403, 200]);
    expect(answers.flatMap(({ cookies }) => Object.keys(cookies))).toEqual([]);
    expect(await ann.user()).toBe('ann');
  });
});

it.each([
  [{ mode: 'spa' }, {}, /must be one of/],
  [{ ignore: [] }, {}, /no option "ignore"/],
  [{ ignoring: '/a' }, {}, /list of patterns/],
  [{ cookie: { name: 'X' } }, {}, /needs mode: 'cookie'/],
  [{ mode: 'session' }, { creationPolicy: 'stateless' }, /has no session/],
])('refuses %j at start-up', (options, sessions, message) => {
  expect(() => new HttpSecurity().sessionManagement(sessions).csrf(options).build()).toThrow(
    message,
  );
});
