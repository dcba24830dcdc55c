import { text } from 'node:stream/consumers';
import fc from 'fast-check';
import { beforeEach, expect, test } from 'vitest';
import {
  AuthenticationManagerBuilder,
  FilterChainProxy,
  HttpSecurity,
  InMemoryRememberMeStore,
  InMemorySessionStore,
  setLogger,
} from 'wardkeep';
import { serve } from '../support/guarded-server.js';
import { anyText, damaged, damagedJson, headerText, soup } from './texts.js';

beforeEach(() => {
  setLogger({ info() {}, warn() {}, error() {} });
  return () => setLogger(undefined);
});

function loginHttp() {
  const manager = new AuthenticationManagerBuilder()
    .userDetailsService((username) => ({ username, password: '{noop}pw', authorities: ['A'] }))
    .build();
  return new HttpSecurity().authenticationManager(manager).csrf(false).formLogin();
}

function signIn({ send }, headers = {}) {
  return send('/login', {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ username: 'ann', password: 'pw', rememberMe: true }),
  });
}

function cookieIn({ headers }, name) {
  const line = headers['set-cookie']?.find((cookie) => cookie.startsWith(`${name}=`));
  return line?.slice(name.length + 1, line.indexOf(';'));
}

test('only the very session cookie counts, whatever stands around it', async () => {
  const site = await serve(loginHttp().build());
  const secret = cookieIn(await signIn(site), 'SESSION');
  const others = soup(['SESSION', 'XSESSION=a', '=', ';', '"', '%', headerText], 6);
  const value = fc.oneof(fc.constant(secret), damaged(secret, fc.stringMatching(/^[\w=+/-]$/)));
  await fc.assert(
    fc.asyncProperty(others, value, others, async (before, sent, after) => {
      const cookie = `${before}; SESSION=${sent}; ${after}`;
      expect(await site.status('/', { headers: { cookie } })).toBe(sent === secret ? 200 : 401);
    }),
    { seed: 1, numRuns: 70 },
  );
});

test.each([
  ['signed', () => ({ key: 'k'.repeat(64) })],
  ['stored', () => ({ store: new InMemoryRememberMeStore() })],
])('a %s remember-me cookie with a changed part signs nobody in', async (_, options) => {
  const site = await serve(loginHttp().rememberMe(options()).build());
  const change = fc.tuple(
    fc.nat(3),
    fc.nat(70),
    fc.nat(2),
    soup([':', '0', 'A', '=', '\0', anyText], 2),
  );
  const ask = (parts) => {
    const value = btoa(parts.map(encodeURIComponent).join(':')).replaceAll('=', '');
    return site.status('/', { headers: { cookie: `remember-me=${value}` } });
  };
  // A new one each time, since a wrong token ends a stored login.
  const issue = async () =>
    atob(cookieIn(await signIn(site), 'remember-me'))
      .split(':')
      .map(decodeURIComponent);
  expect(await ask(await issue())).toBe(200);
  await fc.assert(
    fc.asyncProperty(change, async ([choice, offset, cut, added]) => {
      const parts = await issue();
      const index = choice % parts.length;
      const part = parts[index];
      const at = offset % (part.length + 1);
      const changed = part.slice(0, at) + added + part.slice(at + cut);
      expect(await ask(parts.with(index, changed))).toBe(changed === part ? 200 : 401);
    }),
    { seed: 2, numRuns: 20 },
  );
});

test('a damaged stored login gives its own user or nobody', async () => {
  let replacement;
  let written;
  class DamagedStore extends InMemorySessionStore {
    load(id) {
      const session = super.load(id);
      written = session.attributes.get('login');
      return { ...session, attributes: new Map([['login', replacement ?? written]]) };
    }
  }
  const site = await serve(loginHttp().sessionManagement({ store: new DamagedStore() }).build());
  const headers = { cookie: `SESSION=${cookieIn(await signIn(site), 'SESSION')}` };
  expect((await site.send('/', { headers })).text).toBe('ann');
  const stored = fc.oneof(
    damaged(written, anyText),
    damagedJson(JSON.parse(written)).map((value) => JSON.stringify(value) ?? ''),
  );
  await fc.assert(
    fc.asyncProperty(stored, async (json) => {
      replacement = json;
      const answer = await site.send('/', { headers });
      if (answer.status === 401) return;
      expect([answer.status, answer.text]).toEqual([200, 'ann']);
      expect(JSON.parse(json)).toMatchObject({ v: 1, value: { name: 'ann', level: 'full' } });
    }),
    { seed: 3, numRuns: 100 },
  );
});

test('a login leads back to the page that was asked for or home, never to another site', async () => {
  const firewall = {
    allowDoubleSlash: true,
    allowEncodedSlash: true,
    allowEncodedBackslash: true,
    allowSemicolon: true,
  };
  const site = await serve(new FilterChainProxy(loginHttp().build(), { firewall }));
  const page = soup(
    ['/', '\\', '%2f', '%5c', '%0d%0a', '?', '@', ':', ';', 'é', '"', 'other.test'],
    5,
  );
  let returns = 0;
  await fc.assert(
    fc.asyncProperty(page, async (rest) => {
      const asked = await site.send(`/${rest}`, { headers: { accept: 'text/html' } });
      expect([302, 400]).toContain(asked.status);
      const cookie = `wardkeep.wanted=${cookieIn(asked, 'wardkeep.wanted')}`;
      const { redirectTo } = (await signIn(site, { cookie })).json();
      expect(['/', `/${rest}`]).toContain(redirectTo);
      expect(new URL(redirectTo, 'https://own.test').host).toBe('own.test');
      if (redirectTo !== '/') returns++;
    }),
    { seed: 4, numRuns: 30 },
  );
  expect(returns).toBeGreaterThan(0);
});

test('the CSRF token is found among any other fields, and the body reaches the handler whole', async () => {
  const chain = new HttpSecurity()
    .csrf({ mode: 'cookie' })
    .authorizeRequests((rules) => rules.anyRequest().permitAll())
    .build();
  const { send } = await serve(chain, async (req, res) => res.end(await text(req)));
  const token = cookieIn(await send('/'), 'XSRF-TOKEN');
  const encodings = {
    form: (fields) => new Response(new URLSearchParams(fields)),
    json: (fields) => Response.json(Object.fromEntries(fields)),
    multipart(fields) {
      const form = new FormData();
      for (const [name, value] of fields) form.append(name, value);
      return new Response(form);
    },
  };
  // Values that look like the token's field must not pass for it.
  const decoy = soup(
    [`&_csrf=${token}&`, '\r\n', '--', '"', '\\', `name="_csrf"\r\n\r\n${token}`, anyText],
    4,
  );
  const fields = fc.array(
    fc.tuple(
      decoy.map((name) => `f${name}`),
      decoy,
    ),
    { maxLength: 3 },
  );
  const kind = fc.constantFrom(...Object.keys(encodings));
  await fc.assert(
    fc.asyncProperty(kind, fields, fc.boolean(), fields, async (name, before, hasToken, after) => {
      const encoded = encodings[name]([
        ...before,
        ...(hasToken ? [['_csrf', token]] : []),
        ...after,
      ]);
      const body = await encoded.text();
      const headers = {
        'content-type': encoded.headers.get('content-type'),
        cookie: `XSRF-TOKEN=${token}`,
      };
      const answer = await send('/', { method: 'POST', headers, body });
      expect(answer.status).toBe(hasToken ? 200 : 403);
      if (hasToken) expect(answer.text).toBe(body);
    }),
    { seed: 5, numRuns: 50 },
  );
});
