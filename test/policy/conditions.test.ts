import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import {
  policy,
  PolicyError,
  toDrizzle,
  toKnex,
  toKysely,
  toMongo,
  toPrisma,
  toSql,
  toTypeOrm,
} from 'wardkeep/policy';
import { as, filterUnder, under } from './support/callers.js';
import { recordsOf, rules, tables } from './support/random.js';

const passes = async (condition, record) => (await under(['allow', condition])).can('read', record);

/** The manual's meaning of a condition, read directly, with none of the library's rewriting. */
function means(condition, record) {
  const equal = (left, right) => left?.valueOf() === right?.valueOf();
  const tests = {
    not: (value, operand) => !equal(value, operand),
    in: (value, operand) => operand.some((one) => equal(value, one)),
    lt: (value, operand) => value !== null && value < operand,
    lte: (value, operand) => value !== null && value <= operand,
    gt: (value, operand) => value !== null && value > operand,
    gte: (value, operand) => value !== null && value >= operand,
    some: (list, operand) => list.some((item) => means(operand, item)),
    none: (list, operand) => !list.some((item) => means(operand, item)),
    every: (list, operand) => list.every((item) => means(operand, item)),
    is: (value, operand) => (value && operand ? means(operand, value) : value === operand),
  };
  return Object.entries(condition).every(([key, wanted]) => {
    if (key === 'AND') return wanted.every((part) => means(part, record));
    if (key === 'OR') return wanted.some((part) => means(part, record));
    if (key === 'NOT') return !means(wanted, record);
    if (wanted === null || typeof wanted !== 'object' || wanted instanceof Date)
      return equal(record[key], wanted);
    return Object.entries(wanted).every(([name, operand]) => tests[name](record[key], operand));
  });
}

test('can() and explain() follow the plain meaning of the rules, in any order', async () => {
  const property = fc.asyncProperty(tables, rules, async (rows, given) => {
    const documents = policy('Document', (stated) =>
      given.forEach(([effect, condition]) => stated[effect]('read', condition)),
    );
    const reversed = await under(...given.toReversed());
    await as('ann', async () => {
      for (const record of recordsOf(rows)) {
        const matched = given
          .filter(([, condition]) => means(condition, record))
          .map(([effect]) => effect);
        const allowed = matched.includes('allow') && !matched.includes('deny');
        expect([await documents.can('read', record), reversed.can('read', record)]).toEqual([
          allowed,
          allowed,
        ]);
        if (record.id > 2) continue;
        const { decidedBy } = await documents.explain('read', record);
        expect(decidedBy?.effect).toBe(matched.includes('deny') ? 'deny' : matched[0]);
      }
    });
  });
  await fc.assert(property, { seed: 20, numRuns: 300 });
});

test('any JSON is either a condition or a clear error, and none of it becomes SQL', async () => {
  const key = fc.constantFrom(
    'a',
    'AND',
    'OR',
    'NOT',
    'not',
    'in',
    'lt',
    'some',
    'every',
    'is',
    '__proto__',
  );
  const { value } = fc.letrec((tie) => ({
    value: fc.oneof(
      { maxDepth: 4 },
      fc.constantFrom(null, undefined, 1, true, 'MARK'),
      fc.array(tie('value'), { maxLength: 2 }),
      fc.dictionary(key, tie('value'), { maxKeys: 2 }),
    ),
  }));
  const property = fc.asyncProperty(
    fc.dictionary(key, value, { maxKeys: 2 }),
    async (condition) => {
      let sql = '';
      try {
        ({ sql } = toSql(await filterUnder(['allow', condition]), {
          dialect: 'mysql',
          table: 't',
        }));
      } catch (error) {
        expect(error).toBeInstanceOf(PolicyError);
      }
      expect(sql).not.toContain('MARK');
    },
  );
  await fc.assert(property, { seed: 20, numRuns: 1000 });
});

describe('a condition', () => {
  test.for([
    ['undefined', undefined, 'is undefined'],
    ['an undefined value', { owner: undefined }, '"owner" is undefined'],
    ['an undefined operand', { owner: { not: undefined } }, '"owner" is undefined'],
    ['undefined in a list', { owner: { in: ['a', undefined] } }, '"owner" is undefined'],
    ['a hole in OR', { OR: Array(1) }, 'is undefined'],
    ['an undefined relation test', { shares: { none: undefined } }, '"shares" is undefined'],
    ['null', null, 'plain object'],
    ['false', false, 'plain object'],
    ['a promise', Promise.resolve({ owner: 'ann' }), 'plain object'],
    ['a Map', new Map([['owner', 'ann']]), 'plain object'],
    ['a test with no operator', { owner: {} }, '"owner" is {}'],
    ['an unknown operator', { owner: { like: 'a%' } }, 'unknown test "like"'],
    ['an array as a value', { owner: ['ann'] }, 'must be text'],
    ['text as a list', { owner: { in: 'ann' } }, 'an array'],
    ['a list of two types', { id: { in: [1, '2'] } }, 'mixes number and text'],
    ['text in order', { price: { lt: '10' } }, 'takes a number or a date'],
    ['null in order', { price: { lt: null } }, 'must be text'],
    ['NaN', { id: NaN }, 'must be text'],
    ['Infinity', { id: { lt: Infinity } }, 'too large'],
    ['a huge bigint', { id: 2n ** 63n }, '64 bits'],
    ['an invalid date', { at: new Date(NaN) }, 'must be text'],
    ['a date that text would sort wrongly', { at: new Date(8e15) }, '9999'],
    ['NUL', { owner: 'ann\0' }, 'NUL'],
    ['a lone surrogate', { owner: '\ud800' }, 'half a character'],
  ])('is refused for %s', async ([, condition, message]) => {
    const refusal = { code: 'invalid_rule', message: expect.stringContaining(message) };
    await expect(under(['allow', condition])).rejects.toMatchObject(refusal);
  });

  test('is bounded in depth, tests and values, and never cut short', async () => {
    const nested = (depth) => (depth === 1 ? { id: 1 } : { AND: [nested(depth - 1)] });
    const ids = (length) => Array.from({ length }, (_, id) => id);
    const manyRules = (count) => ids(count).map((id) => ['allow', { id }]);
    const cycle = {};
    cycle.NOT = cycle;
    expect(await passes(nested(8), { id: 1 })).toBe(true);
    expect(await passes({ id: { in: ids(10_000) } }, { id: 9999 })).toBe(true);
    expect((await under(...manyRules(1000))).can('read', { id: 999 })).toBe(true);
    for (const given of [
      [['allow', nested(9)]],
      [['allow', cycle]],
      [['allow', { id: { in: ids(10_001) } }]],
      manyRules(1001),
    ]) {
      await expect(under(...given)).rejects.toMatchObject({ code: 'too_large' });
    }
  });

  test('is copied when it is stated', async () => {
    const condition = { id: { in: [1] }, at: { lt: new Date(2000) } };
    const access = await under(['allow', condition]);
    condition.id.in.push(2);
    condition.at.lt.setTime(9000);
    const answers = [
      [1, 1000],
      [2, 1000],
      [1, 3000],
    ].map(([id, at]) => access.can('read', { id, at: new Date(at) }));
    expect(answers).toEqual([true, false, false]);
  });
});

describe('a record', () => {
  test.for([
    ['a field', { status: { not: 'secret' } }, {}],
    ['a field that is tested for null', { status: null }, {}],
    ['a relation', { blocks: { none: {} } }, {}],
    [
      'a relation that another rule makes needless',
      { OR: [{ id: 1 }, { shares: { some: {} } }] },
      { id: 1 },
    ],
    ['a field of a related record', { blocks: { none: { username: 'ann' } } }, { blocks: [{}] }],
    ['a list, which is null', { blocks: { none: {} } }, { blocks: null }],
    ['related records, which are only ids', { blocks: { every: { id: 7 } } }, { blocks: [7] }],
    ['a relation, which is a promise', { folder: { is: {} } }, { folder: Promise.resolve(null) }],
    ['a number, which is text', { id: { not: 7 } }, { id: '7' }],
    ['a date, which is text', { NOT: { at: { lt: new Date() } } }, { at: '2020-01-01' }],
    ['itself, being null', {}, null],
    ['itself, being a promise', {}, Promise.resolve({})],
    ['itself, being a list', {}, [{}]],
  ])('is an error if it lacks %s', async ([, condition, record]) => {
    await expect(passes(condition, record)).rejects.toMatchObject({ code: 'invalid_record' });
  });

  test('may hold bigints for numbers, 0 and 1 for booleans, and getters', async () => {
    class Entity {
      get id() {
        return 7n;
      }
    }
    expect(await passes({ id: 7 }, new Entity())).toBe(true);
    expect(await passes({ id: 2n ** 60n }, { id: 2n ** 60n + 1n })).toBe(false);
    expect(await passes({ pinned: true }, { pinned: 1 })).toBe(true);
    expect(await passes({ pinned: true }, { pinned: 0 })).toBe(false);
  });
});

describe('a translator', () => {
  const options = { dialect: 'postgres', table: 'documents' };

  test('is told whether all, some or no records match', async () => {
    expect((await filterUnder(['allow', {}], ['allow', { id: 1 }])).matches).toBe('all');
    expect((await filterUnder(['allow', {}], ['deny', { id: 1 }])).matches).toBe('some');
    expect((await filterUnder(['allow', { id: 1 }], ['deny', {}])).matches).toBe('none');
  });

  test('refuses a filter that was not awaited, or that went through JSON', async () => {
    const orm = { sql: { join() {} }, aliasedTable() {} };
    const knex = { _statements: [], client: { dialect: 'mysql' } };
    for (const filter of [
      filterUnder(),
      JSON.parse(JSON.stringify(await filterUnder(['allow', {}]))),
      undefined,
    ]) {
      for (const translate of [
        () => toSql(filter, options),
        () => toKysely(filter, options),
        () => toDrizzle(filter, { ...options, orm }),
        () => toKnex(filter, { table: 't' }, knex),
        () => toTypeOrm(filter, {}),
        () => toPrisma(filter, { dialect: 'postgres' }),
        () => toMongo(filter),
      ]) {
        expect(translate).toThrow('Is it awaited?');
      }
    }
  });

  test('refuses a mapping that is incomplete or misspelt', async () => {
    const filter = await filterUnder(['allow', { shares: { some: {} } }]);
    const withShares = (shares) => () => toSql(filter, { ...options, relations: { shares } });
    expect(() => toSql(filter, options)).toThrow('Add it to "relations"');
    expect(() => toSql(filter, { table: 'documents' })).toThrow('dialect');
    expect(() => toSql(filter, { ...options, relation: {} })).toThrow('relations');
    expect(withShares({ table: 'shares', on: {} })).toThrow('needs "on"');
    expect(withShares({ on: { document_id: 'id' } })).toThrow('"table"');
    expect(withShares({ table: 'shares?', on: { document_id: 'id' } })).toThrow('cannot name');
    expect(withShares({ table: 'app.shares', on: { document_id: 'id' } })().sql).toContain(
      '"app"."shares"',
    );
  });

  test('refuses what its target cannot say exactly', async () => {
    const byName = await filterUnder(['allow', { shares: { some: { username: 'ann' } } }]);
    expect(() => toPrisma(byName, { dialect: 'mysql' })).toThrow('"shares.username"');
    expect(() => toPrisma(byName, { dialect: 'postgres', exactText: ['username'] })).toThrow(
      'exactText',
    );
    expect(toPrisma(byName, { dialect: 'mysql', exactText: ['shares.username'] }).AND).toHaveLength(
      1,
    );
    const byObjectId = await filterUnder([
      'allow',
      {
        id: new (class {
          toHexString = () => 'ab';
        })(),
      },
    ]);
    expect(() => toSql(byObjectId, options)).toThrow('ObjectId');
    expect(() => toPrisma(byObjectId, { dialect: 'postgres' })).toThrow('ObjectId');
    const byOperator = await filterUnder(['allow', { $where: 'true' }]);
    expect(() => toMongo(byOperator)).toThrow('"$where"');
  });
});
