import { inspect } from 'node:util';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import {
  AbstractAuthenticationToken,
  AnonymousAuthenticationToken,
  compileExpression,
  currentUser,
  inMemoryStores,
  login,
  ProviderManager,
  RememberMeAuthenticationToken,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { trustLevel } from 'wardkeep/plugin';
import {
  JSON_ACCEPT,
  KEY,
  managerFor,
  siteSecurity,
  someUsers,
  startSite,
} from '../web/session/site.js';
import { post, SECRET, tokenOf, withPassword } from './ways-in.js';

const ann = () => tokenOf({ username: 'ann', authorities: ['ROLE_ADMIN'] });
const caller = () => SecurityContextHolder.getContext().authentication;
const password = () => UsernamePasswordAuthenticationToken.unauthenticated('ann', 'password');
const copied = (token) => ({ ...token, name: token.name, authenticated: token.authenticated });
const remembered = () => new RememberMeAuthenticationToken({ username: 'ann' }, ['ROLE_ADMIN']);

describe('the trust level', () => {
  it.each([
    ['a token without facts', ann, 'full'],
    ['an unknown level', () => Object.assign(ann(), { level: 'mfa-pending' }), 'anonymous'],
    [
      'an unknown level in the facts',
      () => ({ ...copied(ann()), facts: { level: 'x' } }),
      'anonymous',
    ],
    ['facts that are null', () => ({ ...copied(ann()), facts: null }), 'anonymous'],
    ['a partial login', () => withFacts(ann(), { level: 'partial' }), 'anonymous'],
    [
      'a copy of an anonymous token',
      () => copied(new AnonymousAuthenticationToken('guest', ['G'])),
      'anonymous',
    ],
    [
      'such a copy without facts',
      () => ({ ...copied(new AnonymousAuthenticationToken()), facts: undefined }),
      'anonymous',
    ],
    ['a copy of a remembered token', () => copied(remembered()), 'remember-me'],
    ['JSON of a remembered token', () => JSON.parse(JSON.stringify(remembered())), 'remember-me'],
  ])('of %s', async (_, make, level) => {
    const token = make();
    expect(trustLevel(token)).toBe(level);
    expect(await compileExpression('isFullyAuthenticated()').evaluate(token)).toBe(
      level === 'full',
    );
    expect(await compileExpression("hasRole('ADMIN')").evaluate(token)).toBe(level !== 'anonymous');
    expect(SecurityContextHolder.run(token, currentUser) !== undefined).toBe(level !== 'anonymous');
  });

  it('keeps a partial login from tokens and from login()', async () => {
    const partial = withFacts(ann(), { level: 'partial' });
    expect(() => new TokenProvider({ secret: SECRET }).createToken(partial)).toThrow(
      /verified user/,
    );
    const site = await startSite(siteSecurity(), {
      '/public/in': () => login(partial).catch(({ name }) => name),
    });
    expect((await site.browser().get('/public/in')).json).toBe('TypeError');
  });

  it("stays remember-me in a remembered user's token", async () => {
    const tokens = new TokenProvider({ secret: SECRET });
    const site = await startSite(
      siteSecurity().rememberMe({ key: KEY }).apply(bearerToken(tokens)),
      {
        '/token': () => tokens.createToken(caller()),
      },
    );
    const browser = site.browser();
    const statuses = async () => {
      const headers = { authorization: `Bearer ${(await browser.get('/token')).json}` };
      return Promise.all(
        ['/x', '/sensitive/x'].map(async (path) => (await browser.get(path, headers)).status),
      );
    };
    await withPassword(browser, { rememberMe: true });
    expect(await statuses()).toEqual([200, 200]);
    browser.jar.delete('SESSION');
    expect(await statuses()).toEqual([200, 401]);
  });
});

describe('a manager', () => {
  const managerGiving = (token) =>
    new ProviderManager([{ supports: () => true, authenticate: () => token }]);

  it('notes the factor, and the time from before the password was checked', async () => {
    const before = Date.now();
    const { facts } = await managerFor().authenticate(password());
    expect(facts).toEqual({
      level: 'full',
      signedInAt: expect.any(Number),
      factors: [{ kind: 'password', at: facts.signedInAt }],
    });
    expect(facts.signedInAt).toBeGreaterThanOrEqual(before);
  });

  it("keeps a provider's extra fields and facts, and leaves the provider's token alone", async () => {
    const given = Object.assign(withFacts(ann(), { tenant: 'acme' }), {
      level: 'remember-me',
      plan: 'gold',
    });
    const result = await managerGiving(given).authenticate(password());
    expect(result).toMatchObject({
      plan: 'gold',
      facts: { level: 'remember-me', tenant: 'acme', factors: [] },
    });
    expect(given.facts.signedInAt).toBeUndefined();
  });

  it("keeps an application's class working, private fields included", async () => {
    class Badge extends AbstractAuthenticationToken {
      #door = 'east';
      get door() {
        return this.#door;
      }
      opens(door) {
        return door === this.#door;
      }
    }
    const principal = { username: 'ann', password: 'the-hash' };
    const badge = new Badge({ principal, credentials: 'pin', authenticated: true });
    const result = withFacts(await managerGiving(badge).authenticate(password()), {
      delegated: true,
    });
    expect(result).toBeInstanceOf(Badge);
    expect([result.door, result.opens('east'), result.credentials]).toEqual(['east', true, null]);
    expect(JSON.parse(JSON.stringify(result))).toMatchObject({
      name: 'ann',
      facts: { delegated: true },
    });
    expect(JSON.stringify(result)).not.toContain('the-hash');
    expect(badge.facts).toBeUndefined();
  });
});

it('withFacts refuses an unverified token and malformed facts', () => {
  expect(() => withFacts(password(), {})).toThrow(/verified/);
  const malformed = [{ level: 'gold' }, { tenant: 7 }, { actor: 'bob' }, { delegated: 'no' }];
  for (const facts of [...malformed, { factors: [{ kind: 'a"b', at: 1 }] }, { signedInAt: NaN }]) {
    expect(() => withFacts(ann(), facts)).toThrow(TypeError);
  }
});

it('any facts survive JSON, a token, a refresh and a session', async () => {
  const { revocations, refreshTokens } = inMemoryStores();
  const tokens = new TokenProvider({
    secret: SECRET,
    revocation: { store: revocations },
    refresh: { store: refreshTokens },
  });
  let token;
  const site = await startSite(siteSecurity(), {
    '/public/in': () => login(token),
    '/public/facts': () => caller().facts,
  });
  const text = fc.string({ unit: 'binary', minLength: 1, maxLength: 8 });
  const factor = fc.record({ kind: fc.stringMatching(/^[a-z:-]{1,8}$/), at: fc.nat() });
  const anyFacts = fc.record(
    {
      level: fc.constantFrom('full', 'remember-me'),
      signedInAt: fc.nat(),
      factors: fc.uniqueArray(factor, { selector: ({ kind }) => kind, maxLength: 4 }),
      actor: fc.record({ name: text }),
      tenant: text,
      delegated: fc.constant(true),
    },
    { requiredKeys: ['level', 'signedInAt', 'factors'] },
  );
  await fc.assert(
    fc.asyncProperty(anyFacts, async (facts) => {
      token = withFacts(ann(), facts);
      expect(JSON.parse(JSON.stringify(token)).facts).toEqual(facts);
      const pair = await tokens.createTokenPair(token);
      for (const { accessToken } of [pair, await tokens.refresh(pair.refreshToken)]) {
        expect((await tokens.verify(accessToken)).facts).toEqual(facts);
      }
      const browser = site.browser();
      await post(browser, '/public/in');
      expect((await browser.get('/public/facts', JSON_ACCEPT)).json).toEqual(facts);
    }),
    { seed: 14, numRuns: 30 },
  );
});

describe('a bearer principal', () => {
  const users = someUsers();
  users.get('ann').email = 'ann@example.com';
  const principalWith = async (options) => {
    const tokens = new TokenProvider({
      secret: SECRET,
      reloadUser: (name) => users.get(name),
      ...options,
    });
    return (await tokens.verify(tokens.createToken(ann()))).principal;
  };

  it('shows no more in JSON than the token does, unless toPrincipal says so', async () => {
    expect(Object.keys(await principalWith({}))).toEqual(['username', 'authorities', 'claims']);
  });

  it.each([
    ['by default', undefined],
    ['when toPrincipal gives the user', (_, user) => user],
    [
      'when toPrincipal nests or renames the hash',
      (_, user) => ({ ...user, hash: user.password, row: user }),
    ],
  ])("has the reloaded user's fields but no hash %s", async (_, toPrincipal) => {
    const principal = await principalWith({ toPrincipal });
    expect(principal).toMatchObject({ username: 'ann', email: 'ann@example.com' });
    expect(inspect(principal, { depth: 9, showHidden: true })).not.toContain(
      users.get('ann').password,
    );
  });
});
