// The limits of docs/reference/limits.md, at their last accepted size and one past it. Those of path
// segments, expressions and LDAP groups are tested with their topics.
import { createHmac, generateKeyPairSync } from 'node:crypto';
import { createServer } from 'node:http';
import { describe, expect, test } from 'vitest';
import {
  AuthenticationManagerBuilder,
  ConfigurationError,
  currentSession,
  FilterChainProxy,
  HttpSecurity,
  InMemoryUserDetailsManager,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { ldapAuthentication } from 'wardkeep/ldap';
import { jwtIssuer } from 'wardkeep/oauth2';
import { captureLog, serve } from '../support/guarded-server.js';
import { listen, startSite } from '../web/session/site.js';

const FORM = 'application/x-www-form-urlencoded';
const MULTIPART = 'multipart/form-data; boundary=b';

const open = (http = new HttpSecurity()) =>
  http.authorizeRequests((rules) => rules.anyRequest().permitAll());

/** What `ask` gives at the limit, and one past it. */
const around = async (limit, ask) => [await ask(limit), await ask(limit + 1)];

/** `start` and `end`, with padding between them that makes `size` characters. */
const padded = (size, start, end = '') => start.padEnd(size - end.length, 'a') + end;

/** Every name is a user, with this password. */
function loginHttp(password = 'pw', asked = []) {
  const manager = new AuthenticationManagerBuilder()
    .userDetailsService((username) => {
      asked.push(username.length);
      return { username, password: `{noop}${password}`, authorities: [] };
    })
    .build();
  return new HttpSecurity().authenticationManager(manager).csrf(false).httpBasic().formLogin();
}

const basic = (name, password) => ({
  headers: { authorization: `Basic ${Buffer.from(`${name}:${password}`).toString('base64')}` },
});

describe('the URL and headers', () => {
  test.each([
    [8192, {}],
    [100, { maxTargetLength: 100 }],
  ])('a URL may have %i characters', async (limit, firewall) => {
    const { send } = await serve(new FilterChainProxy(open().build(), { firewall }));
    const [last, past] = await around(limit, (size) => send(padded(size, '/a?')));
    expect([last.status, past.status, past.json().code]).toEqual([200, 400, 'request_rejected']);
  });

  test('the ways to split a path may have 512 segments and 16,384 characters together', async () => {
    const firewall = { allowEncodedSlash: true, allowSemicolon: true };
    const { status } = await serve(new FilterChainProxy(open().build(), { firewall }));
    const fourWays = '/a%2Fb;c';
    const withSegments = (count) => status('/a'.repeat(count - 2) + fourWays);
    expect(await around(512 / 4, withSegments)).toEqual([200, 400]);
    expect(await around(16_384 / 4, (size) => status(padded(size, '/', fourWays)))).toEqual([
      200, 400,
    ]);
  });

  test("headers have the server's limit", async () => {
    const { status } = await serve(open().build());
    const ask = (size) => status('/', { headers: { cookie: padded(size, 'a=') } });
    expect([await ask(16_000), await ask(16_384)]).toEqual([200, 431]);
  });

  test('the first 16 languages count', async () => {
    const { send } = await serve(new HttpSecurity().build());
    const isChinese = async (place) => {
      const headers = { 'accept-language': `${'de,'.repeat(place - 1)}zh` };
      return /\p{Script=Han}/u.test((await send('/', { headers })).text);
    };
    expect(await around(16, isChinese)).toEqual([true, false]);
  });

  test('a page of 2048 characters is saved for after the login', async () => {
    const site = await startSite(loginHttp());
    const returnsTo = async (size) => {
      const browser = site.browser();
      await browser.get(padded(size, '/a?'));
      return (await browser.postForm('/login', { username: 'ann', password: 'pw' })).location;
    };
    expect(await around(2048, returnsTo)).toEqual([padded(2048, '/a?'), '/']);
  });
});

describe('credentials', () => {
  test('no store is asked about a name of more than 320 characters', async () => {
    const asked = [];
    const { status } = await serve(loginHttp('pw', asked).build());
    expect(await around(320, (size) => status('/', basic('a'.repeat(size), 'pw')))).toEqual([
      200, 401,
    ]);
    expect(asked).toEqual([320]);
  });

  test('nor can a user be given such a name', async () => {
    const named = (size) => ({ username: 'a'.repeat(size), password: null, authorities: [] });
    const users = new InMemoryUserDetailsManager([named(320)]);
    await expect(users.createUser(named(321))).rejects.toMatchObject({ code: 'invalid_input' });
    expect(() => new InMemoryUserDetailsManager([named(321)])).toThrow(ConfigurationError);
  });

  test('no directory is asked about a name past 256 characters, or a password past 4096', async () => {
    captureLog();
    // It hangs up, so a login that reaches it gets 503.
    const directory = createServer().on('connection', (socket) => socket.destroy());
    const url = (await listen(directory)).replace('http', 'ldap');
    const manager = new AuthenticationManagerBuilder()
      .apply(ldapAuthentication({ url, userDnPatterns: ['uid={0},dc=test'], minRefusalMs: 0 }))
      .build();
    const { status } = await serve(
      new HttpSecurity().authenticationManager(manager).httpBasic().build(),
    );
    expect(await around(256, (size) => status('/', basic('a'.repeat(size), 'pw')))).toEqual([
      503, 401,
    ]);
    expect(await around(4096, (size) => status('/', basic('ann', 'a'.repeat(size))))).toEqual([
      503, 401,
    ]);
  });

  test('a password may have 4096 bytes', async () => {
    const signIn = async (size) => {
      const password = 'é'.repeat(2048) + 'a'.repeat(size - 4096);
      return (await serve(loginHttp(password).build())).status('/', basic('ann', password));
    };
    expect(await around(4096, signIn)).toEqual([200, 401]);
  });

  test.each([
    [FORM, 'username=ann&password=pw&a=', ''],
    ['application/json', '{"username":"ann","password":"pw","a":"', '"}'],
  ])("a login's body in %s may have 16 KiB", async (type, start, end) => {
    const { status } = await serve(loginHttp().build());
    const headers = { 'content-type': type, accept: 'application/json' };
    const post = (size) =>
      status('/login', { method: 'POST', headers, body: padded(size, start, end) });
    expect(await around(16_384, post)).toEqual([200, 400]);
  });

  test.each([
    [8192, {}],
    [1024, { maxTokenLength: 1024 }],
  ])('a bearer token may have %i characters', async (limit, options) => {
    const secret = 's'.repeat(64);
    const tokens = new TokenProvider({ secret, ...options });
    const { status } = await serve(new HttpSecurity().apply(bearerToken(tokens)).build());
    const present = (size) => {
      const header = btoa('{"alg":"HS512"}');
      const bytes = Math.floor(((size - header.length - 88) * 3) / 4);
      const claims = Buffer.from(padded(bytes, '{"sub":"ann","exp":4000000000,"a":"', '"}'));
      const signed = `${header}.${claims.toString('base64url')}`;
      const token = `${signed}.${createHmac('sha512', secret).update(signed).digest('base64url')}`;
      // No Base64 is one character longer than a whole number of groups.
      expect([size, size - 1]).toContain(token.length);
      return status('/', { headers: { authorization: `Bearer ${token}` } });
    };
    expect([await present(limit), await present(limit + 2)]).toEqual([200, 401]);
  });

  test('a remember-me cookie may have 4096 characters', async () => {
    const site = await startSite(loginHttp().rememberMe({ key: 'k'.repeat(64) }));
    const comeBack = async (letters) => {
      const browser = site.browser();
      const username = '字'.repeat(letters);
      await browser.postJson('/login', { username, password: 'pw', rememberMe: true });
      browser.jar.delete('SESSION');
      return browser;
    };
    // The longest name, in the widest spelling, fits.
    const browser = await comeBack(320);
    const cookie = browser.jar.get('remember-me');
    const [name, ...rest] = atob(decodeURIComponent(cookie)).split(':');
    const ask = async (bytes) => {
      // Escaping a character that needs none makes the same cookie longer.
      let spare = (bytes - atob(decodeURIComponent(cookie)).length) / 2;
      const escape = (character) =>
        spare-- > 0 ? `%${character.charCodeAt(0).toString(16)}` : character;
      const value = btoa([name, ...rest.map((part) => part.replace(/./g, escape))].join(':'));
      const headers = { cookie: `remember-me=${value.replaceAll('=', '')}` };
      return [headers.cookie.length - 12, (await site.browser().get('/', headers)).status];
    };
    expect([await ask(3072), await ask(3074)]).toEqual([
      [4096, 200],
      [4099, 401],
    ]);
  });
});

describe('the CSRF token', () => {
  async function poster(options = {}) {
    captureLog();
    const { status } = await serve(
      open()
        .csrf({ mode: 'cookie', ...options })
        .build(),
    );
    return (type, body, token = 't') => {
      const headers = { 'content-type': type, cookie: `XSRF-TOKEN=${token}` };
      return status('/', { method: 'POST', headers, body });
    };
  }
  const part = (name, value) =>
    `--b\r\nContent-Disposition: form-data; name="${name}"\r\n\r\n${value}\r\n`;

  test.each([
    [FORM, 1024 * 1024, {}, 'a=', '&_csrf=t'],
    [FORM, 100, { maxBodyBytes: 100 }, 'a=', '&_csrf=t'],
    ['application/json', 100 * 1024, {}, '{"_csrf":"t","a":"', '"}'],
    ['application/json', 200_000, { maxBodyBytes: 200_000 }, '{"_csrf":"t","a":"', '"}'],
  ])('is sought in %s for %i bytes', async (type, limit, options, start, end) => {
    const post = await poster(options);
    expect(await around(limit, (size) => post(type, padded(size, start, end)))).toEqual([200, 403]);
  });

  test('is sought in 1000 parts', async () => {
    const post = await poster();
    const inPart = (place) =>
      post(MULTIPART, `${part('a', 'b').repeat(place - 1)}${part('_csrf', 't')}--b--`);
    expect(await around(1000, inPart)).toEqual([200, 403]);
  });

  test('is found wherever a slice of a multipart body ends', async () => {
    const post = await poster();
    for (let size = 8070; size < 8150; size++) {
      expect(
        await post(MULTIPART, `${part('a', 'a'.repeat(size))}${part('_csrf', 't')}--b--`),
      ).toBe(200);
    }
  });

  test('may have 128 characters in its cookie', async () => {
    const post = await poster();
    const echo = (size) => post(FORM, `_csrf=${'t'.repeat(size)}`, 't'.repeat(size));
    expect(await around(128, echo)).toEqual([200, 403]);
  });
});

describe("a session's own values", () => {
  /** Runs `work` in a request, and gives the name of its error, if any. */
  async function outcomeOf(work) {
    const attempt = async () => work(currentSession());
    const site = await startSite(open(), {
      '/': () =>
        attempt().then(
          () => 'kept',
          (error) => error.name,
        ),
    });
    return (await site.browser().get('/')).json;
  }

  test('may have names of 180 characters', async () => {
    const set = (size) => outcomeOf((session) => session.set('n'.repeat(size), 1));
    expect(await around(180, set)).toEqual(['kept', 'TypeError']);
  });

  test('may be 1000', async () => {
    const set = (count) =>
      outcomeOf((session) =>
        Promise.all(Array.from({ length: count }, (_, n) => session.set(`${n}`, n))),
      );
    expect(await around(1000, set)).toEqual(['kept', 'RangeError']);
  });

  test('may have 1,048,576 characters together, and a refusal loses nothing', async () => {
    const envelopes = 2 * '{"v":1,"value":""}'.length;
    const left = [];
    const set = (size) =>
      outcomeOf(async (session) => {
        await session.set('a', 'a'.repeat(500_000));
        await session.set('b', 'old');
        await session
          .set('b', 'b'.repeat(size - 500_000 - envelopes))
          .finally(() => left.push(session.get('b').slice(0, 3)));
      });
    expect(await around(1024 * 1024, set)).toEqual(['kept', 'RangeError']);
    expect(left).toEqual(['bbb', 'old']);
  });
});

describe("an issuer's key set", () => {
  const { privateKey } = generateKeyPairSync('ed25519');
  const signer = new TokenProvider({
    keys: [{ kid: 'k', privateKey }],
    issuer: 'https://issuer.test',
    audience: 'api',
  });
  const [key] = signer.jwks().keys;

  async function statusWith(keySet) {
    captureLog();
    const jwksUri = await listen(createServer((_req, res) => res.end(keySet)));
    const verifier = jwtIssuer({ issuer: 'https://issuer.test', audience: 'api', jwksUri });
    const { status } = await serve(new HttpSecurity().apply(bearerToken(verifier)).build());
    const token = signer.createToken(
      UsernamePasswordAuthenticationToken.authenticated('ann', null, []),
    );
    return status('/', { headers: { authorization: `Bearer ${token}` } });
  }

  test('may have 1 MiB', async () => {
    const start = `{"keys":[${JSON.stringify(key)}],"a":"`;
    expect(await around(1024 * 1024, (size) => statusWith(padded(size, start, '"}')))).toEqual([
      200, 503,
    ]);
  });

  test('may have 100 keys', async () => {
    const keySet = (count) => JSON.stringify({ keys: [key, ...Array(count - 1).fill({})] });
    expect(await around(100, (count) => statusWith(keySet(count)))).toEqual([200, 503]);
  });
});
