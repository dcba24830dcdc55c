import { createClient } from 'redis';
import { afterAll, beforeAll, describe, expect, it, onTestFinished, vi } from 'vitest';
import { HttpSecurity } from 'wardkeep';
import { bearerToken } from 'wardkeep/jwt';
import { redisStores } from 'wardkeep/redis';
import { openDatabase, sqlStores } from 'wardkeep/sql';
import { countingRelay } from '../support/counting-relay.js';
import { hasPostgres, startPostgres } from '../support/servers/postgres.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { captureLog, startSite } from '../web/session/site.js';
import { someKeys } from './site.js';

const PATIENT = { timeoutMs: 30_000 };
const BACKENDS = {
  PostgreSQL: {
    installed: hasPostgres,
    start: startPostgres,
    async open(url) {
      const database = await openDatabase(url, PATIENT);
      onTestFinished(() => database.close());
      return sqlStores({ database });
    },
  },
  Redis: {
    installed: hasRedis,
    start: startRedis,
    async open(url) {
      const client = await createClient({ url }).connect();
      onTestFinished(() => client.destroy());
      return redisStores({ client, ...PATIENT });
    },
  },
};

for (const [name, { installed, start, open }] of Object.entries(BACKENDS)) {
  describe.skipIf(!installed)(`API keys in ${name}`, () => {
    let server;
    beforeAll(async () => void (server = await start()));
    afterAll(() => server?.dispose());

    it('cost a request one round trip and one look-up of the user, and end at once elsewhere', async () => {
      captureLog();
      const relay = await countingRelay(server.url);
      onTestFinished(relay.close);
      const other = someKeys(PATIENT, await open(server.url));
      const { key, id } = await other.create();
      const reloadUser = vi.fn((username) => other.users.get(username));
      const { keys, stores } = someKeys({ ...PATIENT, reloadUser }, await open(relay.url));
      const site = await startSite(new HttpSecurity({ stores }).apply(bearerToken(keys)));
      const client = site.browser({ authorization: `Bearer ${key}` });

      // The first use is noted, and loads Redis's scripts.
      const noted = vi.spyOn(stores.records, 'replace');
      expect(await client.user()).toBe('ann');
      expect(await noted.mock.results[0].value).toBe(true);
      relay.roundTrips = 0;
      reloadUser.mockClear();
      for (let count = 0; count < 10; count++) expect(await client.user()).toBe('ann');
      expect([relay.roundTrips, reloadUser.mock.calls.length]).toEqual([10, 10]);

      await other.keys.revoke('ann', id);
      expect((await client.get('/x')).status).toBe(401);
    });

    it('stay within the limit when two connections make them at once', async () => {
      const options = { ...PATIENT, maxKeysPerOwner: 3 };
      const sides = [
        someKeys(options, await open(server.url)),
        someKeys(options, await open(server.url)),
      ];
      const create = ({ create, owner }) => create({}, owner('bob'));
      const results = await Promise.allSettled(
        [...sides, ...sides, ...sides, ...sides].map(create),
      );
      for (const { reason } of results) if (reason) expect(reason.code).toBe('too_many_keys');
      const made = results.filter(({ value }) => value).length;
      expect(made).toBeLessThanOrEqual(3);
      expect(await sides[0].keys.list('bob')).toHaveLength(made);
      for (let count = made; count < 3; count++) await create(sides[1]);
      await expect(create(sides[0])).rejects.toMatchObject({ code: 'too_many_keys' });
    });
  });
}
