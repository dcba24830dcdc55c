import express from 'express';
import fc from 'fast-check';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  AccessDeniedException,
  compileExpression,
  FactorRequiredException,
  HttpSecurity,
  login,
  secured,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from 'wardkeep';
import { auditRoutes, explain } from 'wardkeep/audit';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { JSON_ACCEPT, managerFor, startSite } from '../web/session/site.js';

const SECRET = 'a throwaway secret for tests. '.repeat(3);

/** Ann, who gave each kind so many seconds ago. */
const ann = (ages = {}, facts = {}, authorities = ['ROLE_USER']) =>
  withFacts(UsernamePasswordAuthenticationToken.authenticated('ann', null, authorities), {
    factors: Object.entries(ages).map(([kind, age]) => ({ kind, at: Date.now() - age * 1000 })),
    ...facts,
  });

/** `granted`, `denied`, or the factors that are asked for. */
async function outcome(rules, caller) {
  const call = secured(async () => 1, typeof rules === 'string' ? { preAuthorize: rules } : rules);
  return SecurityContextHolder.run(caller, call).then(
    () => 'granted',
    (error) => {
      if (error instanceof FactorRequiredException) return error.factors;
      expect(error).toBeInstanceOf(AccessDeniedException);
      return 'denied';
    },
  );
}

const code = {
  name: 'code',
  lasts: 'session',
  factor: 'totp',
  challengePage: '/login/code',
  endpoints: [{ method: 'POST', path: '/login/code' }],
  authenticate: (context) => context.users.authenticate(context.sessionLogin.name),
};

function security(demand) {
  return new HttpSecurity()
    .authenticationManager(managerFor())
    .formLogin()
    .loginMechanism(code)
    .authorizeRequests((rules) => demand(rules.antMatchers('/vault')).anyRequest().permitAll());
}

function skip(seconds) {
  vi.useFakeTimers({ toFake: ['Date'], now: Date.now() + seconds * 1000 });
  onTestFinished(() => vi.useRealTimers());
}

describe('a rule that asks for a factor', () => {
  it.each([
    ["hasFactor('totp')", { totp: 9999 }, 'granted'],
    ["hasFactor('totp')", { password: 0 }, ['totp']],
    ["hasFactor('totp', { maxAgeSeconds: 60 })", { totp: 30 }, 'granted'],
    ["hasFactor('totp', { maxAgeSeconds: 60 })", { totp: 60, password: 0 }, ['totp']],
    ["hasFactor('totp') or hasFactor('passkey')", {}, ['totp', 'passkey']],
    ["hasFactor('totp') and hasFactor('passkey')", {}, ['totp']],
    ["hasFactor('totp') and hasFactor('passkey')", { totp: 0 }, ['passkey']],
    ["hasFactor('a') and hasRole('X') or hasFactor('b') and hasFactor('c')", {}, ['b']],
    ["hasFactor('totp') and hasRole('USER')", {}, ['totp']],
    ["hasFactor('totp') and hasRole('ADMIN')", {}, 'denied'],
    ["not hasFactor('totp')", { totp: 0 }, 'denied'],
    ['recentlyAuthenticated({ maxAgeSeconds: 60 })', { password: 999, totp: 5 }, 'granted'],
    ['recentlyAuthenticated({ maxAgeSeconds: 60 })', { passkey: 999 }, ['passkey']],
    ['recentlyAuthenticated({ maxAgeSeconds: 60 })', { 'recovery-code': 99 }, ['password']],
    ["hasAuthority('FACTOR_AUTHORIZATION_CODE')", { 'oauth2:id': 0 }, 'granted'],
    ["hasAuthority('FACTOR_WEBAUTHN')", { passkey: 0 }, 'granted'],
  ])('answers %s for %j with %j', async (rule, ages, expected) => {
    expect(await outcome(rule, ann(ages))).toEqual(expected);
  });

  it.each([{ actor: { name: 'root' } }, { delegated: true }, { level: 'remember-me' }])(
    'never passes, and asks nothing of, a login with %j',
    async (facts) => {
      for (const rule of [
        "hasFactor('password')",
        'recentlyAuthenticated({ maxAgeSeconds: 60 })',
        "hasAuthority('FACTOR_PASSWORD')",
      ]) {
        expect(await outcome(rule, ann({ password: 0 }, facts))).toBe('denied');
      }
    },
  );

  it('asks for nothing if a later rule of the method would refuse', async () => {
    const preAuthorize = "hasFactor('totp')";
    expect(await outcome({ preAuthorize, secured: ['ROLE_ADMIN'] }, ann())).toBe('denied');
    expect(await outcome({ preAuthorize, secured: ['ROLE_USER'] }, ann())).toEqual(['totp']);
  });

  it('drops the elements of a filter, and is plain false in compileExpression', async () => {
    const list = secured(() => [1, 2], { postFilter: "filterObject == 1 or hasFactor('totp')" });
    expect(SecurityContextHolder.run(ann(), list)).toEqual([1]);
    expect(await compileExpression("hasFactor('totp')").evaluate(ann())).toBe(false);
  });

  it('leads to a grant, asking for each kind once, exactly where some proofs would', async () => {
    const leaves = ["hasFactor('a')", "hasFactor('b')", "hasFactor('c')", 'denyAll', 'permitAll'];
    const { rule } = fc.letrec((tie) => ({
      rule: fc.oneof(
        { maxDepth: 3 },
        fc.constantFrom(...leaves),
        fc
          .tuple(tie('rule'), fc.constantFrom('and', 'or'), tie('rule'))
          .map((parts) => `(${parts.join(' ')})`),
      ),
    }));
    const property = fc.asyncProperty(rule, async (text) => {
      const given = {};
      let answer;
      while (Array.isArray((answer = await outcome(text, ann(given))))) {
        expect(given).not.toHaveProperty(answer[0]);
        given[answer[0]] = 0;
      }
      expect(answer).toBe(await outcome(text, ann({ a: 0, b: 0, c: 0 })));
      if (answer === 'denied') expect(given).toEqual({});
    });
    await fc.assert(property, { seed: 18 });
  });

  it.each([
    ["hasFactor('totp', 300)", /maxAgeSeconds: 300/],
    ["hasFactor('totp', { maxAge: 300 })", /maxAge/],
    ["hasFactor('totp', { maxAgeSeconds: 0 })", /1 or more/],
    ["hasFactor('FACTOR_OTT')", /kind of factor/],
    ['hasFactor(authentication.name)', /Write this out/],
    ['recentlyAuthenticated()', /takes 1 argument/],
    ['{ a: 1 } == null', /no inline maps/],
  ])('refuses %s at start-up', (text, message) => {
    expect(() => compileExpression(text)).toThrow(message);
  });

  it('refuses a time that is missing from the configuration', () => {
    const build = (demand) => () => security(demand).build();
    expect(build((url) => url.hasFactor('totp', { maxAgeSeconds: undefined }))).toThrow(/whole/);
    expect(build((url) => url.recentlyAuthenticated())).toThrow(/needs a time/);
  });
});

describe('step-up over HTTP', () => {
  it('leads a page to the challenge and back, and again once the proof is old', async () => {
    const site = await startSite(security((url) => url.hasFactor('totp', { maxAgeSeconds: 60 })));
    const browser = site.browser();
    expect((await browser.get('/vault')).location).toBe('/login');
    await browser.signIn();
    expect((await browser.get('/vault')).location).toBe('/login/code');
    const proved = await browser.postForm('/login/code', { _csrf: await browser.token() });
    expect(proved.location).toBe('/vault');
    expect((await browser.get('/vault')).status).toBe(200);
    skip(61);
    const { status, json } = await browser.get('/vault', JSON_ACCEPT);
    expect([status, json.code, json.factors]).toEqual([401, 'factor_required', ['totp']]);
  });

  it('asks for the password again, which login() of the same token does not renew', async () => {
    const http = security((url) => url.recentlyAuthenticated({ maxAgeSeconds: 60 }));
    const renew = () => login(SecurityContextHolder.getContext().authentication);
    const browser = (await startSite(http, { '/renew': renew })).browser();
    await browser.signIn();
    skip(61);
    await browser.get('/renew');
    expect((await browser.get('/vault')).location).toBe('/login');
    expect((await browser.signIn()).location).toBe('/vault');
    expect((await browser.get('/vault')).status).toBe(200);
  });

  it('does not redirect for a factor that has no page', async () => {
    const browser = (await startSite(security((url) => url.hasFactor('sms')))).browser();
    await browser.signIn();
    expect((await browser.get('/vault')).status).toBe(401);
  });

  it('gives 403 where another reading of the path would refuse anyway', async () => {
    const http = new HttpSecurity()
      .authenticationManager(managerFor())
      .formLogin()
      .authorizeRequests((rules) =>
        rules.antMatchers('/admin').hasRole('ADMIN').anyRequest().hasFactor('totp'),
      );
    const browser = (await startSite(http)).browser();
    await browser.signIn();
    expect((await browser.get('/ADMIN', JSON_ACCEPT)).status).toBe(403);
    expect((await browser.get('/other', JSON_ACCEPT)).status).toBe(401);
  });

  async function api(demand, configure = (http) => http, routes = {}) {
    const tokens = new TokenProvider({ secret: SECRET });
    const site = await startSite(configure(security(demand).apply(bearerToken(tokens))), routes);
    return (caller, path = '/vault') =>
      site.browser().get(path, { authorization: `Bearer ${tokens.createToken(caller)}` });
  }

  it("gives a bearer client RFC 9470's challenge", async () => {
    const get = await api((url) => url.hasFactor('totp', { maxAgeSeconds: 60 }));
    expect((await get(ann({ totp: 99 }))).headers['www-authenticate']).toContain(
      'error="insufficient_user_authentication", acr_values="totp", max_age="60"',
    );
    expect((await get(ann({ totp: 1 }))).status).toBe(200);
  });

  it('takes FACTOR_OTT from the facts alone on a chain that checks factors', async () => {
    const get = await api(
      (url) => url.hasAuthority('FACTOR_OTT'),
      (http) => http.loginPolicy((allow) => ({ allow })),
      { '/method': secured(() => 1, { preAuthorize: "hasAuthority('FACTOR_OTT')" }) },
    );
    for (const path of ['/vault', '/method']) {
      expect((await get(ann({}, {}, ['FACTOR_OTT']), path)).json.factors).toEqual([
        'one-time-token',
      ]);
      expect((await get(ann({ 'one-time-token': 0 }), path)).status).toBe(200);
    }
  });

  it('keeps a program working that grants FACTOR_OTT itself', async () => {
    const get = await api((url) => url.hasAuthority('FACTOR_OTT'));
    expect((await get(ann({}, {}, ['FACTOR_OTT']))).status).toBe(200);
    expect((await get(ann())).status).toBe(403);
    expect((await get(ann({}, { delegated: true }, ['FACTOR_OTT']))).status).toBe(403);
  });
});

describe('explain and audit', () => {
  it('list a route behind a factor as depending on it', async () => {
    const app = express().get('/vault', () => undefined);
    const chain = security((url) => url.recentlyAuthenticated({ maxAgeSeconds: 60 })).build();
    const { routes } = await auditRoutes(app, chain);
    expect(routes.find(({ path }) => path === '/vault')).toMatchObject({
      access: { anonymous: 'unauthenticated', 'signed in': 'depends' },
      cases: expect.arrayContaining([
        expect.objectContaining({
          decidedBy: '/vault → recentlyAuthenticated({ maxAgeSeconds: 60 })',
        }),
      ]),
    });
  });

  it('shows the demand, and who could never meet it', async () => {
    const rule = "hasRole('ADMIN') and hasFactor('totp', { maxAgeSeconds: 60 })";
    const chain = security((url) => url.access(rule)).build();
    const ask = (options) => explain(chain, { url: '/vault', ...options });
    expect(await ask({ authorities: ['ROLE_ADMIN'] })).toMatchObject({
      outcome: 'depends',
      rules: [{ demand: rule, factors: ['totp within 60 s'] }],
      notes: [
        expect.stringContaining('lacks only a factor'),
        expect.stringContaining('secured method'),
      ],
    });
    expect((await ask({ authorities: ['ROLE_USER'] })).outcome).toBe('denied');
    const remembered = await ask({ authorities: ['ROLE_ADMIN'], rememberMe: true });
    expect(remembered.outcome).toBe('unauthenticated');
  });
});
