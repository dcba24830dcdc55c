import assert from 'node:assert/strict';
import pg from 'pg';
import { tsImport } from 'tsx/esm/api';
import { SecurityContextHolder, UsernamePasswordAuthenticationToken } from 'wardkeep';
import { policy, toSql } from 'wardkeep/policy';
import { median, target } from '../report.mjs';

// 1,000,000 documents of 10,000 owners in 100 teams. Each user has 20 shared with them, and the
// reviewer 100,000.
const SETUP = `
  create unlogged table documents as
    select id, 'user' || id * 7919::bigint % 10000 as owner, 'team' || id % 100 as team,
           case when id % 7 = 0 then 'secret' else 'draft' end as status, md5(id::text) as title
    from generate_series(1, 1000000) id;
  create unlogged table shares as
    select n * 5 as document_id, 'user' || n % 10000 as username from generate_series(1, 200000) n
    union all select n * 10 - 3, 'reviewer' from generate_series(1, 100000) n;
  alter table documents add primary key (id);
  create index on documents (owner);
  create index on documents (team, id);
  alter table shares add primary key (username, document_id);
  create index on shares (document_id);
  analyze`;

const ownedOrShared = (rules, caller) => {
  rules.allow('read', { owner: caller.name });
  rules.allow('read', { shares: { some: { username: caller.name } } });
};
const shares = { table: 'shares', on: { document_id: 'id' } };

const CASES = [
  {
    name: "a team's, but for secret ones",
    caller: 'team42',
    define(rules, caller) {
      rules.allow('read', { team: caller.name });
      rules.deny('read', { status: 'secret' });
    },
    byHand: "team = $1 and status is distinct from 'secret'",
  },
  {
    name: 'owned or shared, 120 of them',
    caller: 'user42',
    define: ownedOrShared,
    relations: { shares: { ...shares, selective: true } },
    byHand: 'owner = $1 or id = any (array(select document_id from shares where username = $1))',
  },
  {
    name: 'owned or shared, 100,000 of them',
    caller: 'reviewer',
    define: ownedOrShared,
    relations: { shares },
    byHand:
      'owner = $1 or exists (select 1 from shares where document_id = documents.id and username = $1)',
  },
];

const pageOf = (where) =>
  `select id, title from documents where ${where} order by id desc limit 20`;
const ROUND_MS = 400;

/** Microseconds on the clock for a page: by hand, by the filter, and with the filter made anew. */
async function compare(client, { name, caller, define, relations, byHand }, run) {
  const documents = policy('Document', define);
  const token = UsernamePasswordAuthenticationToken.authenticated(caller, null, []);
  const options = { dialect: 'postgres', table: 'documents', relations, numberFrom: 1 };
  const translate = async () => toSql(await documents.filter('read'), options);
  let translated;
  // Often, so that V8 has compiled it as it would have in a running server.
  for (let count = 0; count < 20_000; count++) {
    translated = await SecurityContextHolder.run(token, translate);
  }
  const sides = [
    async () => ({ sql: byHand, parameters: [caller] }),
    async () => translated,
    translate,
  ].map(
    (condition) =>
      (prefix = '') =>
        SecurityContextHolder.run(token, async () => {
          const { sql, parameters } = await condition();
          return (await client.query(prefix + pageOf(sql), parameters)).rows;
        }),
  );

  const [theirs, ours] = sides;
  assert.equal((await ours()).length, 20);
  assert.deepEqual(await ours(), await theirs());
  const plan = (await ours('explain ')).map((row) => row['QUERY PLAN']).join('\n');
  assert.doesNotMatch(plan, /Seq Scan on documents/, plan);

  const samples = sides.map(() => []);
  for (let round = -3; round < run.rounds; round++) {
    const times = sides.map(() => []);
    for (const end = performance.now() + ROUND_MS; performance.now() < end;) {
      for (const [index, page] of sides.entries()) {
        const start = performance.now();
        await page();
        times[index].push((performance.now() - start) * 1000);
      }
    }
    if (round >= 0) times.forEach((each, index) => samples[index].push(median(each)));
  }
  const work = `Policy: first page of 1,000,000 rows, ${name}`;
  run.targets.push(target(work, samples[1], samples[0], 'Hand-written SQL', 1.2));
  const whole = `${work}, with the rules prepared and the SQL written for each`;
  run.targets.push(target(whole, samples[2], samples[0], 'Hand-written SQL', 1.2));
  const indexes = new Set(plan.match(/(?<=Scan(?: Backward)? using |Index Scan on )\w+/g));
  run.notes.push(`The list "${name}" is one query, on ${[...indexes].join(', ')}.`);
}

export async function firstPages(run) {
  const servers = await tsImport('../../test/support/servers/postgres.ts', import.meta.url);
  if (!servers.hasPostgres) return void run.notes.push('Lists need PostgreSQL, which is missing.');
  const server = await servers.startPostgres();
  const client = new pg.Client(server.url);
  try {
    await client.connect();
    await client.query(SETUP);
    await client.query('vacuum');
    for (const one of CASES) await compare(client, one, run);
  } finally {
    await client.end();
    await server.dispose();
  }
}
