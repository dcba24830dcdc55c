import fc from 'fast-check';
import { afterEach, beforeEach, expect, it } from 'vitest';
import {
  AnonymousAuthenticationToken,
  configureMethodSecurity,
  RoleHierarchy,
  withFacts,
} from 'wardkeep';
import { AclService } from 'wardkeep/acl';
import { onEachEngine } from '../sql/engines.js';
import { captureLog } from '../web/session/site.js';
import { aclsOn, as, insert, user } from './support.js';

const roleHierarchy = new RoleHierarchy('ROLE_A > ROLE_C');
beforeEach(() => {
  captureLog();
  configureMethodSecurity({ roleHierarchy });
});
afterEach(() => configureMethodSecurity());

const USERS = ['ann', 'Ann', 'ánn', 'ROLE_A', "o'?"];
const AUTHORITIES = ['ROLE_A', 'ROLE_B', 'role_b', 'ROLE_C', 'ann', 'ROLE_ANONYMOUS'];
const SIDS = [...USERS.map((name) => [true, name]), ...AUTHORITIES.map((name) => [false, name])];
const TYPES = ['Doc', 'doc'];
const UUID = '6f1c2d3e-0000-4000-8000-00000000000a';
const IDS = [
  '1',
  '2',
  '3',
  '01',
  '-4',
  '9007199254740993',
  '9'.repeat(19),
  'a',
  'A',
  UUID,
  UUID.toUpperCase(),
];
const OBJECTS = TYPES.flatMap((_, type) => IDS.map((id) => ({ type, id })));

/** By `idType`, the rows of an application's table. */
const TABLES = {
  integer: [1, 2, 3, 5, -4, 0, 9007199254740993n],
  text: ['1', '01', '2', 'a', 'A', 'a ', 'á', UUID],
  uuid: [UUID],
};

const mask = fc.constantFrom(1, 1, 2, 3);
const entries = fc.array(
  fc.record({ sid: fc.nat(SIDS.length - 1), mask, granting: fc.boolean() }),
  { maxLength: 9 },
);
const mostly = fc.nat(5).map((n) => n > 0);
/** Any ACL may be any other's parent, so there are cycles and long chains. */
const worlds = fc.shuffledSubarray(OBJECTS, { minLength: 12 }).chain((objects) =>
  fc.tuple(
    ...objects.map((object) =>
      fc.record({
        object: fc.constant(object),
        parent: fc.option(fc.nat(objects.length - 1)),
        inheriting: mostly,
        entries: fc.oneof(fc.constant([]), entries),
      }),
    ),
  ),
);
const questions = fc.record({
  name: fc.constantFrom(...USERS, 'ANN', 'ann '),
  authorities: fc.shuffledSubarray(AUTHORITIES),
  kind: fc.constantFrom('user', 'user', 'key', 'anonymous'),
  masks: fc.uniqueArray(mask, { minLength: 1, maxLength: 2 }),
  maxDepth: fc.constantFrom(0, 1, 2, 16),
  idType: fc.constantFrom('integer', 'integer', 'text', 'text', 'uuid'),
  namesType: fc.boolean(),
});

/** Spring's loops, over the generated data and not the tables. */
function springSays(world, index, sids, masks, stepsLeft) {
  const acl = world[index];
  let isDenied = false;
  for (const wanted of masks) {
    const [first] = sids.flatMap(([isUser, name]) =>
      acl.entries.filter(
        ({ sid, mask }) => mask === wanted && SIDS[sid][0] === isUser && SIDS[sid][1] === name,
      ),
    );
    if (first?.granting) return true;
    isDenied ||= first !== undefined;
  }
  if (isDenied || !acl.inheriting || acl.parent === null || stepsLeft === 0) return false;
  return springSays(world, acl.parent, sids, masks, stepsLeft - 1);
}

async function write(database, world) {
  await database.query('delete from acl_entry');
  await database.query('update acl_object_identity set parent_object = null');
  await database.query('delete from acl_object_identity');
  const objects = world.map(({ object, inheriting }, index) => [
    index + 1,
    object.type + 1,
    object.id,
    inheriting,
  ]);
  await insert(
    database,
    'acl_object_identity',
    'id, object_id_class, object_id_identity, entries_inheriting',
    objects,
  );
  const parents = world.map(
    ({ parent }, index) => `when ${index + 1} then ${parent === null ? 'null' : parent + 1}`,
  );
  await database.query(
    `update acl_object_identity set parent_object = case id ${parents.join(' ')} else 1 end`,
  );
  // In reverse, so that only ace_order gives the order.
  const rows = world.flatMap(({ entries }, index) =>
    entries
      .map(({ sid, mask, granting }, order) => [
        index + 1,
        order,
        sid + 1,
        mask,
        granting,
        false,
        false,
      ])
      .reverse(),
  );
  const columns =
    'acl_object_identity, ace_order, sid, mask, granting, audit_success, audit_failure';
  await insert(database, 'acl_entry', columns, rows);
}

onEachEngine((engine) => {
  it(
    "the filter, the check and Spring's rules agree on any ACLs",
    async () => {
      const { database } = await aclsOn(engine);
      await insert(
        database,
        'acl_sid',
        'id, principal, sid',
        SIDS.map((sid, index) => [index + 1, ...sid]),
      );
      await insert(
        database,
        'acl_class',
        'id, class',
        TYPES.map((type, index) => [index + 1, type]),
      );
      const columnTypes = {
        integer: 'bigint',
        // On MySQL the default collation ignores letter case already.
        text: engine.dialect === 'sqlite' ? 'text collate nocase' : 'varchar(40)',
        uuid: engine.dialect === 'postgres' ? 'uuid' : 'char(36)',
      };
      for (const [idType, ids] of Object.entries(TABLES)) {
        await database.query(
          `create table by_${idType} (place integer, own_id ${columnTypes[idType]})`,
        );
        await insert(
          database,
          `by_${idType}`,
          'place, own_id',
          [...ids, null].map((id, place) => [place, id]),
        );
      }

      const seen = { granted: 0, inherited: 0, denied: 0 };
      async function check(world, { name, authorities, kind, masks, maxDepth, idType, namesType }) {
        const acls = new AclService({ database, maxDepth, delegated: true });
        const caller = {
          user: user(name, ...authorities),
          key: withFacts(user(name, ...authorities.slice(0, 2)), { delegated: true }),
          anonymous: new AnonymousAuthenticationToken(name, authorities),
        }[kind];
        const records = TABLES[idType].map((id, place) => ({ id, place }));
        const checked = (await as(caller, () => acls.permitted(masks, 'Doc', records))).map(
          ({ place }) => place,
        );

        const table = `by_${idType}`;
        const mapping = { table, columns: { id: 'own_id' }, ...(namesType && { idType }) };
        const { sql, parameters } = as(caller, () => acls.toSql(masks, 'Doc', mapping));
        const { values } = await database.query(
          `select place from ${table} where ${sql} order by place`,
          parameters,
        );
        expect(values.flat()).toEqual(checked);

        const held = new Set([...authorities, ...roleHierarchy.reachable(authorities)]);
        const sids = [
          ...(kind === 'anonymous' ? [] : [[true, name]]),
          ...[...held].map((one) => [false, one]),
        ];
        const allowedWithin = (depth) =>
          records.flatMap(({ id, place }) => {
            const index = world.findIndex(
              ({ object }) => object.type === 0 && object.id === String(id),
            );
            return index !== -1 && springSays(world, index, sids, masks, depth) ? place : [];
          });
        const expected = allowedWithin(maxDepth);
        // A key may be refused more than its owner, but never less.
        if (kind === 'key') expect(expected).toEqual(expect.arrayContaining(checked));
        else expect(checked).toEqual(expected);
        seen.granted += checked.length;
        seen.inherited += expected.length - allowedWithin(0).length;
        seen.denied += records.length - checked.length;
      }

      await fc.assert(
        fc.asyncProperty(
          worlds,
          fc.array(questions, { minLength: 8, maxLength: 8 }),
          async (world, asked) => {
            await write(database, world);
            for (const question of asked) await check(world, question);
          },
        ),
        { seed: 20, numRuns: 40 },
      );
      expect(Math.min(...Object.values(seen))).toBeGreaterThan(20);
    },
    120_000 + Number(process.env.FUZZ_SECONDS ?? 0) * 1000,
  );
});
