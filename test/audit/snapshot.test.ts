import express from 'express';
import { expect, test } from 'vitest';
import { auditRoutes } from 'wardkeep/audit';
import { secure } from 'wardkeep/express';
import { compare } from '../../src/audit/output/compare.js';
import { formatSnapshot, parseSnapshot, snapshotOf } from '../../src/audit/output/snapshot.js';
import { trustingHttp } from '../support/guarded-server.js';

/** `rules` maps each pattern to an expression. */
function audit(rules, { paths = ['/a/:id'], isSecured = true } = {}) {
  const chain = trustingHttp()
    .authorizeRequests((dsl) =>
      Object.entries(rules).forEach(([pattern, rule]) => dsl.antMatchers(pattern).access(rule)),
    )
    .build();
  const app = express();
  if (isSecured) secure(app, chain);
  for (const path of paths) app.get(path, () => {});
  return auditRoutes(app, chain);
}

const textOf = async (...args) => formatSnapshot(snapshotOf(await audit(...args)));
const read = (text, encoding?) => parseSnapshot(Buffer.from(text, encoding), 'file');
const changes = async (before, ...after) =>
  compare(read(await textOf(before)), await audit(...after)).map(({ message }) => message);

const ADMIN = { '/a/**': "hasRole('ADMIN')" };
const OWNER = { '/a/{id}': '#id == principal.id' };

test.each([
  [ADMIN, { '/a/*': "hasAuthority('ROLE_ADMIN')" }, []],
  [
    ADMIN,
    { '/a/**': 'permitAll' },
    ['anonymous callers and users with no role gained access to GET /a/:id.'],
  ],
  [
    ADMIN,
    { '/a/**': "hasRole('STAFF')" },
    ['ROLE_STAFF gained access to GET /a/:id.', 'ROLE_ADMIN lost access to GET /a/:id.'],
  ],
  [
    ADMIN,
    { '/a/me': 'isAuthenticated()', ...ADMIN },
    ['users with no role gained access to GET /a/:id, where /a/me applies.'],
  ],
  [
    { '/a/me': 'denyAll', ...ADMIN },
    ADMIN,
    ['ROLE_ADMIN gained access to GET /a/:id, where /a/me applies.'],
  ],
  [
    { '/a/**': 'denyAll' },
    OWNER,
    ['anonymous callers and users with no role gained access to GET /a/:id, for some requests.'],
  ],
  [
    OWNER,
    { '/a/{id}': '#id != principal.id' },
    [expect.stringContaining('may have gained or lost access')],
  ],
  [
    { '/a/**': 'isFullyAuthenticated()' },
    { '/a/**': 'isAuthenticated()' },
    ['remembered users gained access to GET /a/:id.'],
  ],
  [
    { '/a/x*': 'denyAll', '/a/*y': 'permitAll' },
    { '/a/*y': 'permitAll', '/a/x*': 'denyAll' },
    [expect.stringContaining('have a new order')],
  ],
])('from %j to %j', async (before, after, expected) => {
  expect(await changes(before, after)).toEqual(expected);
});

test.each([
  ['C', 'C or (A and B)', 'ROLE_A + ROLE_B gained'],
  ['(A and B) or (C and D)', '(A and B) or (C and D) or (A and D)', 'ROLE_A + ROLE_D gained'],
  ['not A', 'not A or B', 'ROLE_A + ROLE_B gained'],
  ['A and not B', 'A', 'ROLE_A + ROLE_B gained'],
  ['A and B and isFullyAuthenticated()', 'A and B', 'ROLE_A + ROLE_B (remembered) gained'],
  ['isFullyAuthenticated()', 'isFullyAuthenticated() or A', 'ROLE_A (remembered) gained'],
])('a combination of roles counts: from %s to %s', async (before, after, expected) => {
  const rules = (text) => ({ '/a/**': text.replace(/\b[A-D]\b/g, "hasRole('$&')") });
  expect(await changes(rules(before), rules(after))).toEqual([`${expected} access to GET /a/:id.`]);
});

test('a rule with many roles gets a column for each, and none for their combinations', async () => {
  const roles = Array.from({ length: 40 }, (_, index) => `'R${index}'`);
  const { callers } = await audit({ '/a/**': `hasAnyRole(${roles})` });
  expect(callers).toHaveLength(2 + roles.length);
});

test('exceptions that read alike are each compared with their own', async () => {
  const twoChains = (second) => {
    const picked = (rule) =>
      trustingHttp()
        .securityMatcher(() => true)
        .authorizeRequests((dsl) => dsl.antMatchers('/a/{id:[A-F]{40}}').access(rule))
        .build();
    const rest = trustingHttp().authorizeRequests((dsl) => dsl.anyRequest().permitAll());
    const chains = [picked("hasRole('A')"), picked(second), rest.build()];
    return auditRoutes(
      express().get('/a/:id', () => {}),
      chains,
    );
  };
  const before = snapshotOf(await twoChains('denyAll'));
  expect(compare(before, await twoChains('denyAll'))).toEqual([]);
  expect(compare(before, await twoChains("hasRole('A')"))).toEqual([
    expect.objectContaining({ message: expect.stringContaining('ROLE_A gained access') }),
  ]);
});

test('a removed route and a removed secure() are changes', async () => {
  expect(await changes(ADMIN, ADMIN, { paths: [] })).toEqual([
    'Removed: GET /a/:id, which was open to ROLE_ADMIN.',
  ]);
  expect(await changes(ADMIN, ADMIN, { isSecured: false })).toEqual([
    expect.stringContaining('secure() is no longer called'),
  ]);
});

test('the order in which routes are added changes nothing', async () => {
  const paths = ['/b', '/a/:id', '/B', '/é'];
  expect(await textOf(ADMIN, { paths })).toBe(await textOf(ADMIN, { paths: paths.toReversed() }));
});

test.each([
  [(text) => text.slice(0, -5), 'is not valid JSON'],
  [() => '', 'is not valid JSON'],
  [() => 'null', 'is not an access snapshot'],
  [(text) => text.replace('"granted"', '"grantd"'), 'is not an access snapshot'],
  [(text) => text.replace(': 2,', ': 3,'), 'Update wardkeep'],
  [(text) => `<<<<<<< HEAD\n${text}`, 'merge conflict'],
  [(text) => text.replace(/^ +\{ "route".*\}/m, '$&,$&'), 'twice'],
  [(text) => Buffer.from(text.replace('/a/', '/é/'), 'latin1'), 'neither UTF-8 nor UTF-16'],
])('a damaged snapshot is refused: %#', async (damage, message) => {
  const text = damage(await textOf(ADMIN));
  expect(() => read(text)).toThrow(message);
});
