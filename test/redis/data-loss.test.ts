import { setTimeout as sleep } from 'node:timers/promises';
import { Redis } from 'ioredis';
import { beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { TokenProvider } from 'wardkeep/jwt';
import { RedisRevocationStore, RedisSessionStore, redisStores } from 'wardkeep/redis';
import { captureLog } from '../authentication/support.js';
import { outcome, secret, user } from '../jwt/support.js';
import { hasRedis, startRedis, startRedisCluster } from '../support/servers/redis.js';
import { freePort, waitUntil } from '../support/servers/server-process.js';
import { libraries } from './clients.mjs';
import { hex, useRedis } from './support.js';

const REVOKED = /^401.*revoked/;
const LOST = expect.stringContaining('has lost revocations');
const NO_MARKER = expect.stringContaining('no marker');
const token = (username = 'ann') => ({ id: hex(), username, signedInAt: Date.now() });
const inAnHour = () => Date.now() + 3_600_000;
/** Tokens and markers are dated to the millisecond. */
const tick = () => sleep(3);

/** An application in which ann has signed out and bob has not. */
async function application(options) {
  const store = redisStores(options).revocations;
  const tokens = new TokenProvider({ secret, revocation: { store }, timeoutMs: 30_000 });
  const [ann, bob] = [tokens.createToken(user('ann')), tokens.createToken(user('bob'))];
  expect(await outcome(tokens, ann)).toBe('ann');
  await tokens.revokeToken(ann);
  expect(await outcome(tokens, ann)).toMatch(REVOKED);
  expect(await outcome(tokens, bob)).toBe('bob');
  await tick();
  return { store, tokens, ann, bob };
}

describe.skipIf(!hasRedis).each(libraries)('one server that loses data, with $name', (library) => {
  // Without a save point, it forgets at a restart whatever came after the last SAVE or FLUSHALL.
  const redis = useRedis(() => startRedis(['--save', '']));
  const open = async (more = {}) => ({ ...(await redis.connect(library.single)), ...more });
  let lines: string[];
  beforeEach(async () => {
    lines = captureLog();
    await redis.onAll('FLUSHALL');
    await redis.onAll('SAVE');
  });

  async function restart({ client }) {
    await redis.server.stop();
    await redis.server.start();
    await waitUntil('the client', () => client.ping());
  }
  const losses = { flush: () => redis.onAll('FLUSHALL'), restart };

  it.each(['flush', 'restart'])('reports a %s once', async (kind) => {
    const options = await open();
    const { tokens, bob } = await application(options);
    expect(lines).toEqual([]);
    await losses[kind](options);
    const answers = await Promise.all([1, 2, 3].map(() => outcome(tokens, bob)));
    expect(answers).toEqual(['bob', 'bob', 'bob']);
    expect(lines).toEqual([LOST]);
  });

  it.each(['flush', 'restart'])('can refuse the tokens from before a %s', async (kind) => {
    const options = await open({ afterDataLoss: 'refuse' });
    const { tokens, ann, bob } = await application(options);
    await losses[kind](options);
    for (const old of [ann, bob]) expect(await outcome(tokens, old)).toMatch(REVOKED);
    await tick();
    expect(await outcome(tokens, tokens.createToken(user('bob')))).toBe('bob');
    expect(lines).toEqual([NO_MARKER, LOST]);
  });

  it('notices a loss from before the process started, and mistakes no restart for one', async () => {
    const first = await open({ afterDataLoss: 'refuse' });
    const store = new RedisRevocationStore(first);
    const old = token();
    expect(await store.isRevoked(old)).toBe(false);
    await redis.onAll('SAVE');
    await restart(first);
    const check = async (afterDataLoss) =>
      new RedisRevocationStore(await open({ afterDataLoss })).isRevoked(old);
    expect([await store.isRevoked(old), await check('refuse')]).toEqual([false, false]);
    expect(lines.splice(0)).toEqual([NO_MARKER]);

    await redis.onAll('FLUSHALL');
    expect(await check('report')).toBe(false);
    expect(lines).toEqual([NO_MARKER]);
    expect(await check('refuse')).toBe(true);
  });

  it('notices a restart from an older snapshot, and tells the other processes', async () => {
    const options = await open({ afterDataLoss: 'refuse' });
    const { tokens, bob } = await application(options);
    const old = token();
    await redis.onAll('SAVE');
    await tokens.revokeUser('bob');
    await restart(options);
    expect(await outcome(tokens, bob)).toMatch(REVOKED);
    expect(lines).toContainEqual(LOST);
    const other = new RedisRevocationStore(await open({ afterDataLoss: 'refuse' }));
    expect(await other.isRevoked(old)).toBe(true);
  });

  it('refuses a token at once when its revocation is evicted', async () => {
    const { tokens, ann, bob } = await application(await open({ afterDataLoss: 'refuse' }));
    await redis.limitMemory('1gb', 'volatile-lru');
    expect(await outcome(tokens, bob)).toBe('bob');
    await redis.limitMemory('1', 'volatile-lru');
    await waitUntil('eviction', async () => !(await redis.admins[0].keys('*-token:*')).length);
    expect(await outcome(tokens, ann)).toMatch(REVOKED);
    expect(lines).toContainEqual(LOST);
    await tick();
    expect(await outcome(tokens, tokens.createToken(user('bob')))).toBe('bob');
  });

  it('reports a server that is later set to evict, and then its evictions', async () => {
    const sessions = new RedisSessionStore(await open());
    await sessions.load(hex());
    const logged = (count: number) =>
      waitUntil('the log', () => sessions.load(hex()).then(() => lines.length >= count));
    await redis.limitMemory('1gb', 'allkeys-lru');
    await logged(1);
    await redis.onAll('SET', 'filler', '1');
    await redis.limitMemory('1', 'allkeys-lru');
    await logged(2);
    expect(lines).toEqual([
      expect.stringContaining('evicts keys when it is full'),
      expect.stringContaining('has evicted keys'),
    ]);
  });

  it('checks a token with one command when it refuses, even right after a loss', async () => {
    const { store } = await application(await open({ afterDataLoss: 'refuse' }));
    const old = token();
    await tick();
    await redis.onAll('CONFIG', 'RESETSTAT');
    expect(await store.isRevoked(old)).toBe(false);
    await redis.onAll('FLUSHALL');
    expect(await store.isRevoked(old)).toBe(true);
    const counts = (await redis.admins[0].info('commandstats')).match(/cmdstat_eval\w*:calls=\d+/g);
    expect(counts).toEqual(['cmdstat_evalsha:calls=2']);
  });

  it('still checks tokens with read-only rights, unless it must refuse after a loss', async () => {
    const rights = '~wardkeep:* +@connection +@scripting +@read +time +info'.split(' ');
    await redis.onAll('ACL', 'SETUSER', 'reader', 'on', '>throwaway', ...rights);
    const options = await redis.connect((url) =>
      library.single(url.replace('//', '//reader:throwaway@')),
    );
    expect(await new RedisRevocationStore(options).isRevoked(token())).toBe(false);
    const strict = new RedisRevocationStore({ ...options, afterDataLoss: 'refuse' });
    await expect(strict.isRevoked(token())).rejects.toThrow('needs to write');
    expect(() => new RedisRevocationStore({ ...options, afterDataLoss: true })).toThrow('refuse');
  });
});

describe.skipIf(!hasRedis).each(libraries)('a cluster that loses data, with $name', (library) => {
  const redis = useRedis(startRedisCluster);
  const markers = async () => (await redis.onAll('KEYS', '*marker*')).flat().length;
  const allMarked = () => waitUntil('the markers', async () => (await markers()) === 16_384);

  it("refuses only the emptied node's older tokens, with one command for each check", async () => {
    const lines = captureLog();
    const options = await redis.connect(library.cluster);
    const store = new RedisRevocationStore({ ...options, afterDataLoss: 'refuse' });
    const check = (list) => Promise.all(list.map((one) => store.isRevoked(one)));
    const tokensOf = (name) => Array.from({ length: 60 }, (_, n) => token(`${name}${n}`));
    const old = tokensOf('old');
    expect(await check(old)).not.toContain(true);
    await allMarked();
    for (const one of old) await store.revokeToken({ ...one, id: `of-${one.id}` }, inAnHour());
    const lost = (await redis.admins[1].keys('*revoked-token*')).join();

    await redis.admins[1].flushall();
    expect(await check(old)).toEqual(old.map(({ id }) => lost.includes(id)));
    await tick();
    // Their slots have not been used since the loss, yet must not date it later than these tokens.
    const fresh = tokensOf('fresh');
    await allMarked();
    expect(await check(fresh)).not.toContain(true);
    expect(lines.filter((line) => line.includes('has lost revocations'))).toHaveLength(1);

    let calls = 0;
    const method = library.name === 'ioredis' ? 'evalsha' : 'evalSha';
    const send = options.client[method].bind(options.client);
    options.client[method] = (...values) => {
      if (JSON.stringify(values).includes('revoked-user')) calls++;
      return send(...values);
    };
    await check(tokensOf('unseen'));
    expect(calls).toBe(60);
  });
});

it.skipIf(!hasRedis)('finds out that a single address is a cluster', async () => {
  captureLog();
  const server = await startRedis([
    '--cluster-enabled',
    'yes',
    '--cluster-port',
    `${await freePort()}`,
  ]);
  const client = new Redis(server.url);
  onTestFinished(() => (client.disconnect(), server.dispose()));
  await client.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16_383);
  await waitUntil('the cluster', async () => (await client.cluster('INFO')).includes('state:ok'));

  const { tokens, ann } = await application({ client, timeoutMs: 30_000, afterDataLoss: 'refuse' });
  await waitUntil('the markers', async () => (await client.keys('*marker*')).length === 16_384);
  await client.flushall();
  expect(await outcome(tokens, ann)).toMatch(REVOKED);
});
