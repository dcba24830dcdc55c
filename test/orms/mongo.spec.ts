import { MongoClient, ObjectId } from 'mongodb';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { toMongo } from 'wardkeep/policy';
import { expectAgreement } from '../policy/support/agreement.js';
import { filterUnder, under } from '../policy/support/callers.js';
import { DEPTH, RELATIONS } from '../policy/support/random.js';
import { freePort, startServer, temporaryFolder } from '../support/servers/server-process.js';

let server, client, documents;

beforeAll(async () => {
  const [folder, port] = [temporaryFolder('mongodb'), await freePort()];
  server = await startServer({
    program: 'mongod',
    args: ['--dbpath', folder, '--port', `${port}`, '--bind_ip', '127.0.0.1', '--nounixsocket'],
    ready: /Waiting for connections/,
    url: `mongodb://127.0.0.1:${port}/test`,
    folder,
    port,
  });
  client = await MongoClient.connect(server.url);
  // Blind to case and accents.
  documents = await client
    .db()
    .createCollection('documents', { collation: { locale: 'en', strength: 1 } });
  await documents.createIndex({ owner: 1 });
});

afterAll(async () => {
  await client?.close();
  await server?.dispose();
});

/** A record with copies of its related records inside it. */
function embedded(record, type, depth) {
  const copy = { ...record };
  for (const [field, [target, isMany]] of Object.entries(RELATIONS[type])) {
    const embed = (related) => related && embedded(related, target, depth - 1);
    if (depth === 0) delete copy[field];
    else copy[field] = isMany ? record[field].map(embed) : embed(record[field]);
  }
  return copy;
}

async function store(records) {
  await documents.deleteMany({});
  await documents.insertMany(records.map((record, index) => ({ _id: index + 1, ...record })));
}

const find = (query) =>
  documents
    .find(query, { projection: { _id: 1 }, sort: { _id: 1 } })
    .map(({ _id }) => _id)
    .toArray();
const findUnder = async (...rules) => find(toMongo(await filterUnder(...rules)));

test('finds the records that can() allows', () =>
  expectAgreement({
    load: (_rows, records) => store(records.map((record) => embedded(record, 'document', DEPTH))),
    select: (filter) => find(toMongo(filter)),
    numRuns: 10,
  }));

test('text is exact in a collection that ignores case, and its index is used', async () => {
  await store([{ owner: 'ann' }, { owner: 'Ann' }, { owner: 'bob' }]);
  expect(await find({ owner: 'ann' })).toEqual([1, 2]);
  const query = toMongo(await filterUnder(['allow', { owner: 'ann' }]));
  expect(await find(query)).toEqual([1]);
  const { executionStats } = await documents.find(query).explain('executionStats');
  expect(executionStats.totalDocsExamined).toBe(2);
});

test('a denial hides the documents that the check could not read', async () => {
  await store([
    { status: 'draft', blocks: [{ username: 'bob' }], folder: { name: 'a' } },
    {},
    { status: ['draft'], blocks: [new ObjectId()], folder: new ObjectId() },
    { status: 7, blocks: [{}], folder: {} },
    { status: [null], blocks: null, folder: [{ name: 'a' }] },
  ]);
  for (const denial of [
    { status: 'secret' },
    { blocks: { some: { username: 'ann' } } },
    { folder: { is: { name: 'b' } } },
  ]) {
    expect(await findUnder(['allow', {}], ['deny', denial])).toEqual([1]);
  }
});

test('compares ObjectIds, and maps fields to stored names', async () => {
  const [mine, theirs] = [new ObjectId(), new ObjectId()];
  await store([{ shares: [{ u: mine }] }, { shares: [{ u: theirs }] }, { shares: [] }]);
  const access = await under(
    ['allow', { shares: { some: { user: new ObjectId(mine.toHexString()) } } }],
    ['allow', { id: 3 }],
  );
  expect(access.can('read', { id: 1, shares: [{ user: mine }] })).toBe(true);
  expect(access.can('read', { id: 2, shares: [{ user: theirs }] })).toBe(false);
  expect(
    await find(toMongo(access.filter('read'), { fields: { id: '_id', 'shares.user': 'u' } })),
  ).toEqual([1, 3]);
});

test('takes the longest list', async () => {
  const names = Array.from({ length: 10_000 }, (_, index) => `用户 number ${index}`);
  await store([{ owner: names.at(-1) }, { owner: 'ann' }]);
  expect(await findUnder(['allow', { owner: { in: names } }])).toEqual([1]);
  expect(await findUnder(['allow', { NOT: { owner: { in: names } } }])).toEqual([2]);
});

test('limits an update and a delete, beside an $or', async () => {
  await store([{ owner: 'ann' }, { owner: 'ann' }, { owner: 'bob' }]);
  const anns = toMongo(await filterUnder(['allow', { owner: 'ann' }], ['allow', { owner: 'cy' }]));
  await documents.deleteMany(toMongo(await filterUnder()));
  await documents.updateMany(anns, { $set: { touched: true } });
  expect(await find({ touched: true })).toEqual([1, 2]);
  await documents.deleteMany({ ...anns, $or: [{ _id: 2 }, { _id: 3 }] });
  expect(await find({})).toEqual([1, 3]);
});
