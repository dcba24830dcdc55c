import { readFileSync } from 'node:fs';
import { setImmediate as tick } from 'node:timers/promises';
import { afterEach, beforeEach, describe, expect, onTestFinished, test, vi } from 'vitest';
import {
  AccessDeniedException,
  AnonymousAuthenticationToken,
  configureMethodSecurity,
  NotFoundException,
  onSecurityEvent,
  RememberMeAuthenticationToken,
  RoleHierarchy,
  secured,
  SecurityContextHolder,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import { policy, policyEvaluator, toSql } from 'wardkeep/policy';
import { withMockTenant } from 'wardkeep/testing';
import { captureLog, serve, trustingHttp } from '../support/guarded-server.js';
import { as, user } from './support/callers.js';

function definition(rules, caller) {
  rules.allow(['read', 'edit'], { owner: caller.name }, 'owner');
  rules.allow('read', { status: 'draft', shares: { some: { username: caller.name } } }, 'shared');
  if (caller.hasRole('EDITOR')) rules.allow(['read', 'delete']);
  rules.deny('edit', { status: 'archived' }, 'archived');
}

const documents = policy('Document', definition);
const doc = (fields?) => ({
  owner: 'ann',
  status: 'draft',
  shares: [{ username: 'bob' }],
  ...fields,
});
const actionsOf = (who, record = doc(), of = documents) => as(who, () => of.actions(record));

afterEach(() => configureMethodSecurity());

test('allows only what a rule grants, and a denial beats a grant', async () => {
  expect(await actionsOf('ann')).toEqual(['read', 'edit']);
  expect(await actionsOf('ann', doc({ status: 'archived' }))).toEqual(['read']);
  expect(await actionsOf('bob')).toEqual(['read']);
  expect(await actionsOf('cy')).toEqual([]);
  expect(await as('ann', () => documents.can('publish', doc()))).toBe(false);
  await expect(as('ann', () => documents.can(doc(), 'read'))).rejects.toThrow('action comes first');
});

describe('the definition', () => {
  test('runs once for each context, even if it is async and asked twice at once', async () => {
    const define = vi.fn(async (rules, caller) => definition(rules, await tick(caller)));
    const counted = policy('Document', define);
    const ask = async () => [
      ...(await Promise.all([counted.can('edit', doc()), counted.can('edit', doc())])),
      await counted.can('edit', doc()),
    ];
    expect(await Promise.all([as('ann', ask), as('bob', ask)])).toEqual([
      [true, true, true],
      [false, false, false],
    ]);
    expect(define).toHaveBeenCalledTimes(2);
  });

  test('runs anew for each request, even with the same token', async () => {
    let isOpen = true;
    const changing = policy('Document', (rules) => void (isOpen && rules.allow('read')));
    const ann = user('ann');
    expect(await actionsOf(ann, {}, changing)).toEqual(['read']);
    isOpen = false;
    expect(await actionsOf(ann, {}, changing)).toEqual([]);
  });

  test('follows a change of caller inside a context', () =>
    as('ann', async () => {
      expect(await documents.can('edit', doc())).toBe(true);
      expect(await as('bob', () => documents.can('edit', doc()))).toBe(false);
      expect(await documents.can('edit', doc())).toBe(true);
      SecurityContextHolder.clearContext();
      expect(await documents.can('edit', doc())).toBe(false);
    }));

  test('grants nothing if it throws, rejects or hangs', async () => {
    configureMethodSecurity({ timeoutMs: 10 });
    const fail = () => {
      throw new Error('down');
    };
    for (const [rest, message] of [
      [fail, 'down'],
      [async () => fail(), 'down'],
      [() => new Promise(() => {}), 'did not end in 10 ms'],
    ]) {
      const broken = policy('Document', (rules) => (rules.allow('read'), rest()));
      await as('ann', async () => {
        await expect(broken.can('read', {})).rejects.toThrow(message);
        await expect(broken.filter('read')).rejects.toThrow(message);
      });
    }
  });

  test('grants nothing if it swallows the error of a rule', async () => {
    const careless = policy('Document', (rules) => {
      rules.allow('read');
      expect(() => rules.deny('read', { owner: undefined })).toThrow();
    });
    await expect(actionsOf('ann', {}, careless)).rejects.toThrow('"owner" is undefined');
  });

  test('cannot add a rule after its end, and then grants no more', async () => {
    let kept;
    const hasty = policy('Document', (rules) => void (kept = rules).allow('read'));
    const access = await as('ann', () => hasty.forCaller());
    expect(access.can('read', {})).toBe(true);
    expect(() => kept.deny('read')).toThrow('after the definition had ended');
    expect(() => access.can('read', {})).toThrow('after the definition had ended');
  });

  test.for([[undefined], [''], [['read', undefined]]])(
    'cannot name the action %j',
    async ([actions]) => {
      const broken = policy('Document', (rules) => rules.deny(actions));
      await expect(actionsOf('ann', {}, broken)).rejects.toThrow('needs actions');
    },
  );
});

describe('callers', () => {
  const unknown = {
    nobody: undefined,
    anonymous: new AnonymousAuthenticationToken(),
    unverified: UsernamePasswordAuthenticationToken.unauthenticated('ann', 'password'),
    partial: {
      ...user('ann', ['ROLE_EDITOR']),
      name: 'ann',
      authenticated: true,
      facts: { level: 'partial', factors: [] },
    },
  };

  test.for(Object.entries(unknown))(
    '%s is denied, or is given to the definition as undefined',
    async ([, token]) => {
      const define = vi.fn((rules) => rules.allow('read'));
      expect(await actionsOf(token, {}, policy('Document', define))).toEqual([]);
      expect((await as(token, () => policy('Document', define).filter('read'))).matches).toBe(
        'none',
      );
      expect(define).not.toHaveBeenCalled();
      expect(await actionsOf(token, {}, policy('Document', define, { anonymous: true }))).toEqual([
        'read',
      ]);
      expect(define).toHaveBeenCalledExactlyOnceWith(expect.anything(), undefined);
    },
  );

  test('a remembered user is signed in', async () => {
    expect(await actionsOf(new RememberMeAuthenticationToken({ username: 'ann' }, []))).toEqual([
      'read',
      'edit',
    ]);
  });

  test("roles follow the hierarchy and prefix of the request's chain, or else of method security", async () => {
    const roleHierarchy = new RoleHierarchy('GROUP_ADMIN > GROUP_EDITOR');
    const security = trustingHttp({ roleHierarchy, rolePrefix: 'GROUP_' }).authorizeRequests(
      (rules) => rules.anyRequest().authenticated(),
    );
    const { send } = await serve(security.build(), async (_req, res) =>
      res.end(String(await documents.actions(doc()))),
    );
    expect((await send('/', { as: 'GROUP_ADMIN' })).text).toBe('read,delete');
    expect((await send('/', { as: 'ROLE_EDITOR' })).text).toBe('');

    const admin = user('cy', ['ROLE_ADMIN']);
    expect(await actionsOf(admin)).toEqual([]);
    configureMethodSecurity({ roleHierarchy: new RoleHierarchy('ROLE_ADMIN > ROLE_EDITOR') });
    expect(await actionsOf(admin)).toEqual(['read', 'delete']);
  });

  test('an API key gets only what the policy delegates to its authorities', async () => {
    const key = (name, ...authorities) => user(name, authorities, { delegated: true });
    const scoped = policy('Document', definition, {
      delegated: { read: 'doc:read', edit: 'doc:write' },
    });
    expect(await actionsOf(key('ann', 'doc:read'))).toEqual([]);
    expect(await actionsOf(key('ann', 'doc:read', 'ROLE_EDITOR'), doc(), scoped)).toEqual(['read']);
    expect(await actionsOf(key('cy', 'doc:read'), doc(), scoped)).toEqual([]);
    expect(await actionsOf('ann', doc(), scoped)).toEqual(['read', 'edit']);
    expect((await as(key('ann', 'doc:read'), () => scoped.filter('edit'))).matches).toBe('none');
    expect(
      await actionsOf(key('ann'), doc(), policy('Document', definition, { delegated: true })),
    ).toEqual(['read', 'edit']);
  });
});

describe('tenantField', () => {
  const readAll = (rules) => rules.allow('read');
  const notes = policy('Note', readAll, { tenantField: 'team' });
  const inside = (tenant, action, who = 'ann') => as(who, () => withMockTenant(tenant, action));

  test('limits every check and list to the tenant, and denies outside one', async () => {
    await inside('acme', async () => {
      expect(await notes.can('read', { team: 'acme' })).toBe(true);
      expect(await notes.can('read', { team: null })).toBe(false);
      expect((await notes.explain('read', { team: 'Acme' })).reason).toBe('other_tenant');
      expect(
        toSql(await notes.filter('read'), { dialect: 'sqlite', table: 'notes' }).parameters,
      ).toEqual(['acme', 'acme']);
      await expect(notes.can('read', {})).rejects.toThrow('without "team"');
      expect(await withMockTenant('globex', () => notes.can('read', { team: 'acme' }))).toBe(false);
      expect(await as('bob', () => notes.can('read', { team: 'acme' }))).toBe(false);
    });
    expect((await as('ann', () => notes.filter('read'))).matches).toBe('none');
    expect(await as('ann', () => notes.explain('read', { team: 'acme' }))).toMatchObject({
      allowed: false,
      reason: 'no_tenant',
    });
  });

  test('takes a numeric column, but no second spelling of a number', async () => {
    const numbered = policy('Note', readAll, { tenantField: 'team', parseTenantId: Number });
    expect(await inside('7', () => numbered.can('read', { team: 7 }))).toBe(true);
    expect(await inside('8', () => numbered.can('read', { team: 7 }))).toBe(false);
    for (const id of ['07', 'acme']) {
      await expect(inside(id, () => numbered.can('read', { team: 7 }))).rejects.toThrow(
        'no exact value',
      );
    }
  });

  test('is not needed to keep a credential for one tenant from its rights elsewhere', async () => {
    const tied = user('ann', [], { tenant: 'acme' });
    const own = (rules, caller) => rules.allow('read', { owner: caller?.name ?? 'everyone' });
    const [closed, open] = [policy('Note', own), policy('Note', own, { anonymous: true })];
    const ask = async () => [
      await closed.can('read', { owner: 'ann' }),
      await open.can('read', { owner: 'ann' }),
      await open.can('read', { owner: 'everyone' }),
    ];
    expect(await inside('acme', ask, tied)).toEqual([true, true, false]);
    expect(await inside('globex', ask, tied)).toEqual([false, false, true]);
    expect(await as(tied, ask)).toEqual([false, false, true]);
  });

  test("a key's authority in a tenant counts only for that tenant's records", async () => {
    const delegated = { read: 'notes:read' };
    const key = user('ann', [], { delegated: true });
    const ask = (options, authorities) =>
      inside(
        { id: 'acme', authorities },
        () => policy('Note', readAll, options).can('read', { team: 'acme' }),
        key,
      );
    expect(await ask({ delegated, tenantField: 'team' }, ['notes:read'])).toBe(true);
    expect(await ask({ delegated, tenantField: 'team' }, [])).toBe(false);
    expect(await ask({ delegated }, ['notes:read'])).toBe(false);
  });
});

describe('require', () => {
  const hiding = policy('Document', definition, { notFoundUnless: 'read' });

  test('gives the record, or throws and publishes the denial', async () => {
    const denials = [];
    onTestFinished(
      onSecurityEvent('denied', (event) =>
        denials.push([event.authentication.name, event.resource]),
      ),
    );
    const record = doc();
    expect(await as('ann', () => documents.require('edit', record))).toBe(record);
    await expect(as('cy', () => documents.require('edit', record))).rejects.toThrow(
      AccessDeniedException,
    );
    await expect(as('cy', () => documents.require('edit', undefined))).rejects.toThrow(
      NotFoundException,
    );
    expect(denials).toEqual([['cy', 'Document.edit']]);
  });

  test('answers a hidden record exactly as a missing one', async () => {
    const records = {
      '/mine': doc({ owner: 'alice' }),
      '/shared': doc({ shares: [{ username: 'alice' }] }),
      '/hidden': doc(),
    };
    const security = trustingHttp().authorizeRequests((rules) => rules.anyRequest().permitAll());
    const { send, status } = await serve(security.build(), async (req, res) =>
      res.end((await hiding.require('edit', records[req.url])).owner),
    );
    const signedIn = { as: 'ROLE_USER' };
    expect([await status('/mine', signedIn), await status('/shared', signedIn)]).toEqual([
      200, 403,
    ]);
    const page = { accept: 'text/html', 'sec-fetch-mode': 'navigate' };
    for (const [options, expected, text] of [
      [signedIn, 404, '"code":"not_found"'],
      [{ ...signedIn, headers: { 'x-remembered': 'yes' } }, 404, '"code":"not_found"'],
      [{ ...signedIn, headers: page }, 404, 'Not found</h1>'],
      [{}, 401, 'authentication_required'],
    ]) {
      const [hidden, missing] = [await send('/hidden', options), await send('/missing', options)];
      expect([hidden.status, missing.status, hidden.text]).toEqual([
        expected,
        expected,
        missing.text,
      ]);
      expect(hidden.text).toContain(text);
    }
  });
});

describe('explain', () => {
  function sourceAt(place) {
    const [, file, line] = /^(.+):(\d+)$/.exec(place);
    return readFileSync(file, 'utf8').split('\n')[line - 1];
  }

  test('names the rule that granted or denied, with its file and line', async () => {
    const granted = await as('bob', () => documents.explain('read', doc()));
    expect(granted).toMatchObject({
      allowed: true,
      reason: 'allowed',
      decidedBy: { label: 'shared' },
    });
    expect(sourceAt(granted.decidedBy.declaredAt)).toContain(
      "rules.allow('read', { status: 'draft'",
    );
    const denied = await as('ann', () => documents.explain('edit', doc({ status: 'archived' })));
    const { declaredAt } = denied.decidedBy;
    expect(sourceAt(declaredAt)).toContain("rules.deny('edit'");
    expect(denied.message).toBe(
      `"edit" on Document is denied by "archived" (${declaredAt}): status = "archived".`,
    );
  });

  test('names the part of each condition that failed, on one line', async () => {
    const { reason, rules, message } = await as('c\ny', () => documents.explain('read', doc()));
    expect(reason).toBe('no_rule_matched');
    expect(rules.map(({ failed }) => failed)).toEqual([
      'owner = "c\\ny"',
      'some shares with (username = "c\\ny")',
    ]);
    expect(message.split('\n')).toHaveLength(3);
  });

  test('says why a caller has no rules', async () => {
    expect((await documents.explain('read', doc())).reason).toBe('anonymous');
    expect(
      (await as(user('ann', [], { delegated: true }), () => documents.explain('read', doc())))
        .reason,
    ).toBe('delegated');
  });

  test('alone takes stack traces, and keeps to the rules that the request has used', async () => {
    let runs = 0;
    const fickle = policy('Document', (rules) =>
      runs++ === 0 ? rules.allow('read') : rules.deny('read'),
    );
    const captures = vi.spyOn(Error, 'captureStackTrace');
    await as('ann', async () => {
      const allowed = await fickle.can('read', {});
      expect([allowed, captures.mock.calls.length]).toEqual([true, 0]);
      expect(await fickle.explain('read', {})).toMatchObject({
        allowed: true,
        decidedBy: { declaredAt: 'an unknown place' },
      });
    });
  });
});

describe('policyEvaluator', () => {
  // A rule that throws is logged.
  beforeEach(() => void captureLog());
  const invoices = policy('Invoice', (rules) => rules.allow('delete'));
  class Invoice {}
  const call = (rule, who, value) =>
    as(who, async () =>
      secured(async () => 'done', { preAuthorize: rule, params: ['it'] })(value),
    ).catch((error) => error.cause?.message ?? error.code);
  const use = (...given) =>
    configureMethodSecurity({ permissionEvaluator: policyEvaluator(...given) });

  test('makes hasPermission ask the policy', async () => {
    use([documents]);
    expect(await call("hasPermission(#it, 'edit')", 'ann', doc())).toBe('done');
    expect(await call("hasPermission(#it, 'edit')", 'bob', doc())).toBe('access_denied');
    expect(await call("hasPermission(#it, 'edit')", 'ann', null)).toBe('access_denied');
    expect(await call("hasPermission(#it, 'edit')", 'ann', new Invoice())).toContain(
      'no policy named "Invoice"',
    );
    expect(await policyEvaluator([documents]).hasPermission(user('ann'), doc(), 'edit')).toBe(true);
    expect(
      await as('ann', () => policyEvaluator([documents]).hasPermission(user('bob'), doc(), 'edit')),
    ).toBe(false);
  });

  test('finds the policy by class or by typeOf, and never guesses among several', async () => {
    const rule = "hasPermission(#it, 'delete')";
    use([documents, invoices]);
    expect(await call(rule, 'ann', new Invoice())).toBe('done');
    expect(await call(rule, 'ann', { constructor: { name: 'Invoice' } })).toContain('cannot tell');
    use([documents, invoices], {
      typeOf: (record) => ('total' in record ? 'Invoice' : 'Document'),
    });
    expect([await call(rule, 'ann', { total: 1 }), await call(rule, 'ann', doc())]).toEqual([
      'done',
      'access_denied',
    ]);
  });

  test('loads a record by its id, and takes no object in place of one', async () => {
    const rule = "hasPermission(#it, 'Document', 'edit')";
    use([documents]);
    expect(await call(rule, 'ann', 1)).toContain('load');
    use([documents], { load: { Document: async (id) => (id === 1 ? doc() : null) } });
    expect(await call(rule, 'ann', 1)).toBe('done');
    for (const [who, id] of [
      ['bob', 1],
      ['ann', 2],
      ['bob', doc({ owner: 'bob' })],
    ]) {
      expect(await call(rule, who, id)).toBe('access_denied');
    }
  });

  test('leaves other types to another evaluator, which cannot overrule a policy', async () => {
    const otherwise = { hasPermission: (_caller, id) => (id === 3 ? 'yes' : id !== 2) };
    use([documents], { otherwise, load: { Document: () => doc() } });
    const rule = "hasPermission(#it, 'Folder', 'read')";
    expect(await Promise.all([1, 2, 3].map((id) => call(rule, 'cy', id)))).toEqual([
      'done',
      'access_denied',
      'access_denied',
    ]);
    expect(await call("hasPermission(#it, 'Document', 'read')", 'cy', 1)).toBe('access_denied');
  });
});

test('describes itself without running the definition', () => {
  const options = { tenantField: 'team', notFoundUnless: 'read', delegated: { read: 'doc:read' } };
  expect(policy('Document', definition, options).describe()).toEqual({
    ...options,
    name: 'Document',
    anonymous: false,
    definition: expect.stringContaining('archived'),
    declaredAt: expect.stringMatching(/policy\.test\.ts:\d+$/),
  });
});

test.for([
  [() => policy(definition), 'needs a name'],
  [() => policy('Document'), 'needs a function'],
  [() => policy('Document', definition, { tenantfield: 'team' }), 'tenantField'],
  [() => policy('Document', definition, { tenantField: undefined }), 'is undefined'],
  [() => policy('Document', definition, { parseTenantId: Number }), 'needs tenantField'],
  [() => policy('Document', definition, { tenantField: 'team', anonymous: true }), 'in no tenant'],
  [() => policy('Document', definition, { anonymous: 'false' }), 'true or false'],
  [() => policy('Document', definition, { delegated: ['read'] }), 'delegated must be'],
  [() => policyEvaluator(documents), 'takes an array'],
  [() => policyEvaluator([documents, documents]), 'one name'],
  [() => policyEvaluator([documents], { load: { Documnet() {} } }), 'Document'],
])('a wrong set-up fails at once: %#', ([make, message]) => {
  expect(make).toThrow(message);
});
