import { afterEach, beforeEach, describe, expect, it, vi } from 'vitest';
import {
  AnonymousAuthenticationToken,
  configureMethodSecurity,
  secured,
  withFacts,
} from 'wardkeep';
import { AclService } from 'wardkeep/acl';
import { policy, policyEvaluator } from 'wardkeep/policy';
import { migrate } from 'wardkeep/sql';
import { onEachEngine } from '../sql/engines.js';
import { captureLog } from '../web/session/site.js';
import { aclsOn, as, doc, folder, insert, user } from './support.js';

let logged: string[];
beforeEach(() => void (logged = captureLog()));
afterEach(() => configureMethodSecurity());

const [ann, bob] = [{ user: 'ann' }, { user: 'bob' }];
const staff = { authority: 'ROLE_STAFF' };
const entry = (sid, permission, more = {}) => ({ sid, permission, ...more });
const DENIED = { status: 403 };
const outcome = (promise) =>
  promise.then(
    () => 'done',
    (error) => error.code,
  );

onEachEngine((engine) => {
  it('keeps an ACL in Spring’s tables, and follows its order, masks and inheritance', async () => {
    const { acls, database } = await aclsOn(engine, {
      permissions: { share: 32 },
      classIdTypes: { Folder: 'java.lang.String' },
    });
    const entries = [
      entry(staff, 'read', { granting: false }),
      entry(bob, 'READ'),
      entry(ann, 3),
      entry(ann, 'share'),
    ];
    await as('ann', async () => {
      await acls.create(folder('f'), { entries: [entry(staff, 'read'), entry(staff, 'write')] });
      await acls.create(doc(7), { parent: folder('f'), entries });
    });
    const can = (caller, permission) => as(caller, () => acls.can(permission, doc('7')));
    const [staffBob, staffCy] = [user('bob', 'ROLE_STAFF'), user('cy', 'ROLE_STAFF')];
    expect([
      await can(staffBob, 'read'),
      await can(staffCy, 'read'),
      await can(staffCy, 'write'),
    ]).toEqual([true, false, true]);
    // A denial of one of several permissions stops the inheritance of all.
    expect([await can(staffCy, ['read', 'write']), await can('ann', ['read', 'share'])]).toEqual([
      false,
      true,
    ]);
    expect([await can('ann', 'read'), await can('ann', 'write'), await can('ann', 3)]).toEqual([
      false,
      false,
      true,
    ]);
    await expect(as('bob', () => acls.require('read', doc(8)))).rejects.toMatchObject(DENIED);
    for (const id of ['x'.repeat(37), 'a\0', 1.5, {}, undefined])
      expect(await as('bob', () => acls.can('read', doc(id)))).toBe(false);

    expect(await acls.readAll([doc(7), doc(8)])).toMatchObject([
      {
        object: doc('7'),
        owner: ann,
        parent: folder('f'),
        inheriting: true,
        entries: [entries[0], entry(bob, 'read'), entries[2], entries[3]],
      },
      undefined,
    ]);
    expect(await acls.children(folder('f'))).toEqual([doc('7')]);
    const { values } = await database.query(
      `select c.class, c.class_id_type, o.object_id_identity, e.ace_order, s.principal, s.sid, e.mask, e.granting
      from acl_entry e join acl_sid s on s.id = e.sid join acl_object_identity o on o.id = e.acl_object_identity
      join acl_class c on c.id = o.object_id_class where e.ace_order = 1 order by c.class`,
    );
    expect(values).toEqual([
      ['Document', null, '7', 1, true, 'bob', 1, true],
      ['Folder', 'java.lang.String', 'f', 1, false, 'ROLE_STAFF', 2, true],
    ]);
    await as('ann', () => acls.update(doc(7), { inheriting: false }));
    expect(await can(staffCy, 'write')).toBe(false);
  });

  it('loses none of many parallel changes, and lets one of many create', async () => {
    const { acls } = await aclsOn(engine);
    const names = [...'abcdefgh'];
    const created = await Promise.all(
      names.map(() => outcome(as('ann', () => acls.create(doc(1))))),
    );
    expect(created.toSorted()).toEqual([...Array(7).fill('already_exists'), 'done']);
    await as('ann', async () => {
      await Promise.all(
        [2, 3, 4].map((id) => acls.create(doc(id), { entries: [entry(bob, 'read')] })),
      );
      await Promise.all(
        [1, 2, 3, 4].flatMap((id) => [
          ...names.map((name) => acls.grant(doc(id), { user: name }, 'read')),
          acls.revoke(doc(id), bob),
        ]),
      );
    });
    for (const { entries } of await acls.readAll([1, 2, 3, 4].map(doc)))
      expect(entries.map(({ sid }) => sid.user).toSorted()).toEqual(names);
  });

  it('joins the application’s transaction, and filters updates and deletes', async () => {
    const { acls, database } = await aclsOn(engine);
    await database.query('create table documents (id integer primary key, title varchar(20))');
    const add = (id, entries, fail = false) =>
      database.transaction(async (transaction) => {
        await transaction.query('insert into documents (id) values (?)', [id]);
        await acls.within(transaction).create(doc(id));
        await acls.within(transaction).update(doc(id), { entries });
        if (fail) throw new Error('no');
      });
    await as('ann', async () => {
      await add(1, [entry(bob, 'write')]);
      await add(2, [entry(bob, 'delete')]);
      await acls.create(doc('no number'), { entries: [entry(bob, 'write'), entry(bob, 'delete')] });
      await expect(add(3, [], true)).rejects.toThrow('no');
    });
    expect(await acls.read(doc(3))).toBeUndefined();
    const run = (statement, permission, caller = 'bob') => {
      const { sql, parameters } = as(caller, () =>
        acls.toSql(permission, 'Document', { table: 'documents', idType: 'integer' }),
      );
      return database.query(`${statement} where 1 = 0 or ${sql}`, parameters);
    };
    await run("update documents set title = 'new'", 'write');
    expect((await run('delete from documents', 'delete', null)).affected).toBe(0);
    await run('delete from documents', 'delete');
    expect((await database.query('select * from documents')).rows).toEqual([
      { id: 1, title: 'new' },
    ]);
  });

  it('deletes a tree or a cycle only on request, and forgets a user', async () => {
    const { acls, database } = await aclsOn(engine);
    await as('ann', async () => {
      await acls.create(folder(1), { entries: [entry(bob, 'read')] });
      await acls.create(folder(2), { parent: folder(1) });
      await acls.create(doc(1), { parent: folder(2), entries: [entry(ann, 'read')] });
      await acls.create(doc(2), { entries: [entry(ann, 'read'), entry(bob, 'read')] });
      expect(await outcome(acls.delete(folder(1)))).toBe('has_children');
      await database.query('update acl_object_identity set parent_object = 3 where id = 1');
      expect([await acls.can('write', doc(1)), logged.join()]).toEqual([
        false,
        expect.stringContaining('cycle'),
      ]);
      await expect(
        as('bob', () => acls.delete(folder(1), { children: true })),
      ).rejects.toMatchObject(DENIED);
      expect([await acls.delete(folder(1), { children: true }), await acls.delete(doc(1))]).toEqual(
        [true, false],
      );
    });
    await acls.forget(ann, { newOwner: staff });
    expect(await acls.read(doc(2))).toMatchObject({ owner: staff, entries: [entry(bob, 'read')] });
    expect((await database.query('select id from acl_entry')).rows).toHaveLength(1);
  });

  if (engine.dialect !== 'mysql') return;

  it('does not undo a change that came after the application’s transaction began', async () => {
    const { acls, database } = await aclsOn(engine);
    await as('ann', async () => {
      await acls.create(doc(1), { entries: [entry(bob, 'read')] });
      const late = database.transaction(async (transaction) => {
        await acls.within(transaction).read(doc(1));
        await acls.revoke(doc(1), bob);
        await acls.within(transaction).grant(doc(1), staff, 'read');
      });
      await late;
    });
    expect((await acls.read(doc(1))).entries).toMatchObject([entry(staff, 'read')]);
  });

  it('keeps namesakes apart in tables that ignore letter case', async () => {
    const database = await engine.open();
    await database.query(
      'create table acl_class (id bigint unsigned auto_increment primary key, class varchar(100) unique)',
    );
    await database.query(
      'create table acl_sid (id bigint unsigned auto_increment primary key, principal boolean, sid varchar(100), unique (sid, principal))',
    );
    await migrate(database, ['acl']);
    await database.query('create table documents (id integer)');
    await insert(database, 'documents', 'id', [[1]]);
    const acls = new AclService({ database });
    await as('ann', () => acls.create(doc(1), { entries: [entry(bob, 'read')] }));
    const reach = (name, type) =>
      as(name, async () => {
        const { sql, parameters } = acls.toSql('read', type, { table: 'documents' });
        const { rows } = await database.query(`select id from documents where ${sql}`, parameters);
        return [await acls.can('read', { type, id: 1 }), rows.length];
      });
    expect([
      await reach('bob', 'Document'),
      await reach('Bob', 'Document'),
      await reach('bob', 'document'),
    ]).toEqual([
      [true, 1],
      [false, 0],
      [false, 0],
    ]);
    expect(await outcome(as('ann', () => acls.grant(doc(1), { user: 'BOB' }, 'write')))).toBe(
      'name_conflict',
    );
  });
});

onEachEngine(
  (engine) => {
    it('lets those change an ACL whom Spring does', async () => {
      const administrators = { general: 'GENERAL', ownership: 'OWNERSHIP', auditing: 'AUDITING' };
      const { acls } = await aclsOn(engine, { administrators });
      const entries = [entry(bob, 'read'), entry({ user: 'barred' }, 16, { granting: false })];
      await as('ann', () =>
        acls.create(folder(1), { entries: [entry({ authority: 'HEIR' }, 'administration')] }),
      );
      const changes = {
        general: { entries: [...entries, entry(bob, 'administration')] },
        ownership: { owner: bob },
        auditing: { entries: entries.map((one) => ({ ...one, auditSuccess: true })) },
      };
      let id = 0;
      async function allowedFor(caller, owner = ann) {
        const allowed = [];
        for (const [kind, change] of Object.entries(changes)) {
          await as('ann', () => acls.create(doc(++id), { owner, entries, parent: folder(1) }));
          const before = await acls.read(doc(id));
          const result = await outcome(as(caller, () => acls.update(doc(id), change)));
          if (result === 'done') allowed.push(kind);
          else expect([result, await acls.read(doc(id))]).toEqual(['access_denied', before]);
        }
        return allowed.join();
      }
      const ALL = 'general,ownership,auditing';
      expect(await allowedFor('ann')).toBe('general,ownership');
      expect(await allowedFor(user('cy', 'ROLE_STAFF'), staff)).toBe(ALL);
      expect(await allowedFor(user('cy', 'HEIR'))).toBe(ALL);
      for (const [kind, authority] of Object.entries(administrators))
        expect(await allowedFor(user('cy', authority))).toBe(kind);
      const strangers = [
        'bob',
        user('cy', 'ann'),
        user('barred', 'HEIR'),
        undefined,
        new AnonymousAuthenticationToken('ann', ['GENERAL']),
      ];
      const limited = [{ level: 'partial' }, { delegated: true }, { tenant: 'acme' }].map((facts) =>
        withFacts(user('ann', 'GENERAL'), facts),
      );
      for (const caller of [...strangers, ...limited]) expect(await allowedFor(caller)).toBe('');
      expect(await allowedFor('ROLE_STAFF', staff)).toBe('');
      await expect(acls.create(doc('new'))).rejects.toMatchObject(DENIED);
    });

    it('grants, denies and revokes in place of earlier entries, and audits what is flagged', async () => {
      const onAudit = vi.fn(() => Promise.reject(new Error('down')));
      const { acls } = await aclsOn(engine, { administrators: 'ROOT', onAudit });
      const flagged = { entries: [entry(bob, 'read', { auditSuccess: true })] };
      expect(await outcome(as('ann', () => acls.create(doc(1), flagged)))).toBe('access_denied');
      await as(user('ann', 'ROOT'), () => acls.create(doc(1), flagged));
      const impersonated = withFacts(user('bob'), { actor: { name: 'root' } });
      const can = () =>
        as(impersonated, async () => [
          await acls.can('read', doc(1)),
          await acls.can('write', doc(1)),
        ]);
      await as('ann', async () => {
        await acls.deny(doc(1), bob, 'write');
        await acls.grant(doc(1), bob, ['read', 'write']);
        expect(await can()).toEqual([true, true]);
        const unflagged = { entries: [entry(bob, 'read', { auditSuccess: false })] };
        expect(await outcome(acls.update(doc(1), unflagged))).toBe('access_denied');
        await acls.revoke(doc(1), bob, 'read');
        expect(await can()).toEqual([false, true]);
      });
      expect(onAudit.mock.calls).toMatchObject([
        [{ username: 'bob', actor: 'root', object: doc('1'), entry: { granting: true } }],
      ]);
    });

    it('refuses a malformed change, a cycle and a chain that is too long', async () => {
      const { acls } = await aclsOn(engine, { maxDepth: 2, maxEntries: 2 });
      await as('ann', async () => {
        await acls.create(folder(1));
        await acls.create(folder(2), { parent: folder(1) });
        await acls.create(folder(3), { parent: folder(2) });
        await acls.create(doc(1));
        const refused = [
          ['too_deep', doc(1), { parent: folder(3) }],
          ['too_deep', folder(1), { parent: doc(1) }],
          ['cycle', folder(1), { parent: folder(3) }],
          ['cycle', doc(1), { parent: doc(1) }],
          ['missing_parent', doc(1), { parent: doc(2) }],
          ['access_denied', doc(2), {}],
          ['too_many_entries', doc(1), { entries: Array(3).fill(entry(bob, 1)) }],
          ['invalid', doc(1), { entries: [entry(bob, 'raed')] }],
          ['invalid', doc(1), { entries: [entry(bob, 1, { granting: 'false' })] }],
          ['invalid', doc(1), { entries: [entry({ user: 'x'.repeat(101) }, 1)] }],
          ['invalid', doc(1), { owner: { user: 'bob', authority: 'x' } }],
          ['invalid', doc('x'.repeat(37)), {}],
          ['configuration_error', doc(1), { entries: [entry(bob, 1, { grant: false })] }],
          ['configuration_error', doc(1), async () => ({})],
        ];
        for (const [code, object, change] of refused)
          expect(await outcome(acls.update(object, change))).toBe(code);
        await acls.update(doc(1), { parent: folder(2) });
        await acls.update(folder(2), { parent: null });
        expect((await acls.readAll([doc(1), folder(2)])).map(({ parent }) => parent)).toEqual([
          folder('2'),
          null,
        ]);
      });
    });

    it('gives an API key only what its authorities allow, and keeps realms apart', async () => {
      const { acls, database } = await aclsOn(engine);
      await as('ann', () =>
        acls.create(doc(1), { entries: [entry(ann, 'read'), entry(ann, 'write')] }),
      );
      const can = (options, facts, permission = 'read') =>
        as(withFacts(user('ann', 'docs:read'), facts), () =>
          new AclService({ database, ...options }).can(permission, doc(1)),
        );
      const [key, delegated] = [{ delegated: true }, { read: 'docs:read', write: 'docs:write' }];
      expect([
        await can({}, key),
        await can({ delegated }, key),
        await can({ delegated }, key, 'write'),
      ]).toEqual([false, true, false]);
      expect(await can({ delegated }, { ...key, tenant: 'acme' })).toBe(false);
      const realm = { realm: 'staff' };
      expect([
        await can(realm, realm),
        await can(realm, { realm: 'shop' }),
        await can(realm, {}),
      ]).toEqual([true, false, false]);
      await expect(can({}, realm)).rejects.toThrow('which realm');
    });

    it('lets an impersonator give nobody else access, which would outlast them', async () => {
      const { acls } = await aclsOn(engine);
      const root = { user: 'root' };
      const entries = [entry(staff, 'read', { granting: false }), entry(bob, 'read')];
      await as('root', () => acls.create(folder(1), { entries: [entry(root, 'read')] }));
      await as('ann', () => acls.create(doc(1), { entries }));
      await as(withFacts(user('ann'), { actor: { name: 'root' } }), async () => {
        for (const change of [
          () => acls.grant(doc(1), root, 'read'),
          () => acls.revoke(doc(1), staff),
          () => acls.update(doc(1), { owner: root }),
          () => acls.update(doc(1), { parent: folder(1) }),
          () => acls.update(doc(1), { inheriting: false }),
        ])
          expect(await outcome(change())).toBe('access_denied');
        await acls.grant(doc(1), ann, 'write');
        await acls.create(doc(2), { entries, parent: doc(1) });
        expect(await acls.can('write', doc(2))).toBe(true);
        expect(await acls.delete(doc(2))).toBe(true);
      });
    });

    describe('hasPermission', () => {
      class Document {
        constructor(readonly id) {}
      }
      async function shared(count) {
        const world = await aclsOn(engine);
        await as('ann', () =>
          world.database.transaction(async (transaction) => {
            const acls = world.acls.within(transaction);
            await acls.create(folder(1), { entries: [entry(bob, 'read')] });
            for (let id = 0; id < count; id++)
              await acls.create(doc(id), { parent: id % 2 ? folder(1) : null });
          }),
        );
        return world;
      }

      it('takes a record or an id, but no object that poses as either', async () => {
        const { acls } = await shared(2);
        configureMethodSecurity({ permissionEvaluator: acls.evaluator() });
        const ask = (preAuthorize, value) =>
          outcome(as('bob', () => secured(async (value) => value, { preAuthorize })(value)));
        const [byRecord, byId] = [
          "hasPermission(#p0, 'read')",
          "hasPermission(#p0, 'Document', 1)",
        ];
        expect([await ask(byRecord, new Document(1)), await ask(byId, '1')]).toEqual([
          'done',
          'done',
        ]);
        for (const [rule, value] of [
          [byRecord, new Document(0)],
          [byRecord, doc(1)],
          [byRecord, null],
          [byId, 0],
          [byId, { id: 1 }],
        ])
          expect(await ask(rule, value)).not.toBe('done');
      });

      it.each([
        "hasPermission(filterObject, 'read')",
        "hasPermission(filterObject.id, 'Document', 'read')",
      ])(
        'filters a list in one query, beside policies, and keeps nothing: %s',
        async (postFilter) => {
          const { acls, database } = await shared(40);
          const notes = policy('Note', (rules) => rules.allow('read'));
          configureMethodSecurity({
            permissionEvaluator: policyEvaluator([notes], { otherwise: acls.evaluator() }),
          });
          const all = Array.from({ length: 40 }, (_, id) => new Document(id));
          const list = secured(async () => all, { postFilter });
          const query = vi.spyOn(database, 'query');
          await as('bob', async () => {
            expect(await list()).toEqual(all.filter(({ id }) => id % 2));
            expect(query).toHaveBeenCalledTimes(1);
            await as('ann', () => acls.revoke(folder(1), bob));
            expect(await list()).toEqual([]);
            query.mockRejectedValue(new Error('down'));
            await expect(list()).rejects.toThrow();
          });
        },
      );
    });

    it('checks a long list in batches, and numbers a filter’s parameters on request', async () => {
      const { acls, database } = await aclsOn(engine);
      await as('ann', () => acls.create(doc(1100), { entries: [entry(ann, 'read')] }));
      const query = vi.spyOn(database, 'query');
      const records = Array.from({ length: 1200 }, (_, id) => ({ id }));
      expect(await as('ann', () => acls.permitted('read', 'Document', records))).toEqual([
        { id: 1100 },
      ]);
      expect(query).toHaveBeenCalledTimes(3);
      const toSql = (options) =>
        as('ann', () => acls.toSql('read', 'Document', { table: 'd', ...options }));
      const { sql, parameters } = toSql({ numberFrom: 3 });
      expect(sql.match(/\$\d+|\?/g)).toEqual(parameters.map((_, index) => `$${index + 3}`));
      for (const wrong of [
        { table: 'a"b' },
        { table: undefined },
        { dialect: 'mysql' },
        { idType: 'int' },
        { columns: { key: 'x' } },
      ])
        expect(() => toSql(wrong)).toThrow(expect.objectContaining({ name: 'ConfigurationError' }));
    });

    it('fails at start-up for a wrong option', async () => {
      const database = await engine.open();
      const wrong = [
        { database: 'sqlite:x' },
        { permissions: { READ: 64 } },
        { permissions: { a: 0 } },
        { administrators: { all: 'X' } },
        { administrators: '' },
        { delegated: { raed: 'x' } },
        { delegated: 'true' },
        { maxDepth: 101 },
      ];
      for (const options of wrong) expect(() => new AclService({ database, ...options })).toThrow();
    });
  },
  ['sqlite'],
);
