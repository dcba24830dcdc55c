import { setTimeout as sleep } from 'node:timers/promises';
import { inspect } from 'node:util';
import { describe, expect, test } from 'vitest';
import {
  AbstractAuthenticationToken,
  AnonymousAuthenticationToken,
  ConfigurationError,
  compileExpression,
  currentUser,
  RememberMeAuthenticationToken,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';

const user = (username) =>
  UsernamePasswordAuthenticationToken.authenticated({ username }, null, ['ROLE_USER']);

describe('SecurityContextHolder', () => {
  test('outside any scope the context is empty, and setting it throws', () => {
    const context = SecurityContextHolder.getContext();
    expect(context.authentication).toBeUndefined();
    expect(() => (context.authentication = user('alice'))).toThrow(ConfigurationError);
    expect(currentUser()).toBeUndefined();
  });

  test('interleaved scopes each keep their own user', async () => {
    const names = ['alice', 'bob', 'carol'];
    const seen = names.map((name, index) =>
      SecurityContextHolder.run(user(name), async () => {
        await sleep(6 - 2 * index);
        return currentUser().username;
      }),
    );
    expect(await Promise.all(seen)).toEqual(names);
  });

  test('setting or clearing an inner scope leaves the outer one alone', () => {
    SecurityContextHolder.run(user('alice'), () => {
      SecurityContextHolder.run(undefined, () => {
        SecurityContextHolder.getContext().authentication = user('bob');
        expect(currentUser().username).toBe('bob');
        SecurityContextHolder.clearContext();
        expect(currentUser()).toBeUndefined();
      });
      expect(currentUser().username).toBe('alice');
    });
  });

  test('bind keeps the user, this and arguments, whoever calls it later', () => {
    const job = SecurityContextHolder.run(user('alice'), () => {
      const bound = SecurityContextHolder.bind(function (suffix) {
        return this.prefix + currentUser().username + suffix;
      });
      SecurityContextHolder.clearContext();
      return bound;
    });
    expect(SecurityContextHolder.run(user('bob'), () => job.call({ prefix: '<' }, '>'))).toBe(
      '<alice>',
    );
  });

  test('a function bound by nobody runs as nobody', () => {
    expect(
      SecurityContextHolder.run(user('bob'), SecurityContextHolder.bind(currentUser)),
    ).toBeUndefined();
  });

  test('currentUser is undefined for an anonymous or unverified token', () => {
    const withdrawn = user('alice');
    withdrawn.authenticated = false;
    for (const token of [new AnonymousAuthenticationToken({ username: 'guest' }), withdrawn]) {
      expect(SecurityContextHolder.run(token, currentUser)).toBeUndefined();
    }
  });
});

describe('tokens', () => {
  test('a token cannot be marked as verified', () => {
    const token = UsernamePasswordAuthenticationToken.unauthenticated('alice', 'secret');
    expect(() => (token.authenticated = true)).toThrow(TypeError);
    expect(token.authenticated).toBe(false);
  });

  test('credentials stay out of JSON, inspection and spreads, and can be erased', () => {
    const token = UsernamePasswordAuthenticationToken.unauthenticated('alice', 'hunter2');
    const dumps = JSON.stringify(token) + inspect(token) + JSON.stringify({ ...token });
    expect(dumps).toContain('alice');
    expect(dumps).not.toContain('hunter2');
    expect(token.credentials).toBe('hunter2');
    token.eraseCredentials();
    expect(token.credentials).toBeNull();
  });

  test('authorities are a frozen copy', () => {
    const authorities = ['ROLE_USER'];
    const token = UsernamePasswordAuthenticationToken.authenticated('alice', null, authorities);
    authorities.push('ROLE_ADMIN');
    expect(() => token.authorities.push('ROLE_ADMIN')).toThrow(TypeError);
    expect(token.authorities).toEqual(['ROLE_USER']);
  });

  test.each([['ROLE_USER'], [[{ authority: 'ROLE_USER' }]], [['']], [Object.freeze([7])]])(
    '%j is refused as authorities',
    (bad) => {
      expect(() => UsernamePasswordAuthenticationToken.authenticated('alice', null, bad)).toThrow(
        /list of non-empty strings/,
      );
    },
  );

  test("an application's own token is unverified unless it says true", () => {
    class ApiKeyToken extends AbstractAuthenticationToken {}
    expect(new ApiKeyToken({ principal: 'robot' }).authenticated).toBe(false);
    expect(new ApiKeyToken({ principal: 'robot', authenticated: 'yes' }).authenticated).toBe(false);
    expect(new ApiKeyToken({ principal: { name: 'robot' }, authenticated: true })).toMatchObject({
      name: 'robot',
      authenticated: true,
    });
  });
});

test.each([{ username: 'alice', authorities: [] }, Promise.resolve(), 'alice'])(
  'the context refuses %s, which is no authentication',
  (value) => {
    expect(() => SecurityContextHolder.run(value, () => undefined)).toThrow(/not a user or a/);
    SecurityContextHolder.run(null, () => {
      expect(() => (SecurityContextHolder.getContext().authentication = value)).toThrow(TypeError);
    });
  },
);

test('a remembered caller who has been through JSON is signed in, but not fully', async () => {
  const judge = (rule, token) =>
    compileExpression(rule).evaluate(JSON.parse(JSON.stringify(token)));
  const remembered = new RememberMeAuthenticationToken('alice', []);
  expect(await judge('isAuthenticated() and isRememberMe()', remembered)).toBe(true);
  expect(await judge('isFullyAuthenticated()', remembered)).toBe(false);
  const full = UsernamePasswordAuthenticationToken.authenticated('alice', null, []);
  expect(await judge('isFullyAuthenticated()', full)).toBe(true);
});

test('an anonymous caller who has been through JSON is still not signed in', () => {
  const userAfterJson = (token) =>
    SecurityContextHolder.run(JSON.parse(JSON.stringify(token)), currentUser);
  const user = { username: 'alice' };
  expect(userAfterJson(new AnonymousAuthenticationToken(user))).toBeUndefined();
  expect(userAfterJson(UsernamePasswordAuthenticationToken.authenticated(user, null, []))).toEqual(
    user,
  );
});
