import { once } from 'node:events';
import { createServer } from 'node:http';
import { setTimeout as delay } from 'node:timers/promises';
import { createClient } from 'redis';
import { tsImport } from 'tsx/esm/api';
import { HttpSecurity, UsernamePasswordAuthenticationToken } from 'wardkeep';
import { ApiKeys } from 'wardkeep/api-keys';
import { bearerToken } from 'wardkeep/jwt';
import { secure } from 'wardkeep/node';
import { redisStores } from 'wardkeep/redis';
import { openDatabase, sqlStores } from 'wardkeep/sql';

const USERS = 100;
const support = (file) => tsImport(`../../test/support/${file}.ts`, import.meta.url);

const BACKENDS = {
  async PostgreSQL() {
    const { hasPostgres, startPostgres } = await support('servers/postgres');
    async function open(url) {
      const database = await openDatabase(url);
      return { stores: await sqlStores({ database }), close: () => database.close() };
    }
    return hasPostgres && { server: await startPostgres(), open };
  },
  async Redis() {
    const { hasRedis, startRedis } = await support('servers/redis');
    async function open(url) {
      const client = await createClient({ url }).connect();
      return { stores: redisStores({ client }), close: () => client.destroy() };
    }
    return hasRedis && { server: await startRedis(), open };
  },
};

/** What a request with an API key asks of its store, counted on the wire. */
export async function apiKeys(run) {
  const { countingRelay } = await support('counting-relay');
  for (const [name, start] of Object.entries(BACKENDS)) {
    const backend = await start();
    if (!backend) {
      run.notes.push(`API keys were not measured in ${name}, which is missing.`);
      continue;
    }
    const relay = await countingRelay(backend.server.url);
    const { stores, close } = await backend.open(relay.url);
    try {
      const { first, later } = await count(stores, relay, run.rounds);
      run.notes.push(
        `API key in ${name}: ${later.roundTrips} round trips and ${later.lookUps} look-ups of the user a request ` +
          `(target: 1 and 1). A request that notes the last use takes ${first.roundTrips}.`,
      );
    } finally {
      await close();
      relay.close();
      await backend.server.dispose();
    }
  }
}

async function count(stores, relay, rounds) {
  let lookUps = 0;
  const reloadUser = (username) => (lookUps++, { username, authorities: ['read'] });
  const keys = new ApiKeys({ store: stores.records, prefix: 'bench', reloadUser });
  const made = [];
  for (let index = 0; index < USERS; index++) {
    const owner = UsernamePasswordAuthenticationToken.authenticated(`user${index}`, null, ['read']);
    made.push(await keys.create(owner, { name: 'bench', authorities: ['read'] }));
  }
  const chain = new HttpSecurity({ stores })
    .apply(bearerToken(keys))
    .authorizeRequests((rules) => rules.anyRequest().hasAuthority('read'))
    .build();
  const server = createServer(secure((_, response) => response.end(), chain));
  await once(server.listen(0, '127.0.0.1'), 'listening');

  /** One at a time, so that nothing is pipelined. `pauseMs` lets a write in the background finish. */
  async function useEach(times, pauseMs) {
    lookUps = relay.roundTrips = 0;
    for (let index = 0; index < times * USERS; index++) {
      const headers = { authorization: `Bearer ${made[index % USERS].key}` };
      const response = await fetch(`http://127.0.0.1:${server.address().port}/`, { headers });
      await response.text();
      if (response.status !== 200) throw new Error(`A key got ${response.status}.`);
      if (pauseMs) await delay(pauseMs);
    }
    const each = (total) => (total / times / USERS).toFixed(2);
    return { roundTrips: each(relay.roundTrips), lookUps: each(lookUps) };
  }
  try {
    return { first: await useEach(1, 20), later: await useEach(rounds) };
  } finally {
    server.close();
  }
}
