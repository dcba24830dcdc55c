import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import { multiFactor } from 'wardkeep/mfa';
import { redisStores } from 'wardkeep/redis';
import { openDatabase, sqlStores } from 'wardkeep/sql';
import { createClient } from 'redis';
import { post, WAYS_IN, withPassword, worldFor } from '../gate/ways-in.js';
import { hasPostgres, startPostgres } from '../support/servers/postgres.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { captureLog } from '../web/session/site.js';
import { enrol, nextCode, statusOf, typedFactors, wrongCode } from './site.js';

const PATIENT = { timeoutMs: 30_000 };
const BACKENDS = {
  memory: { installed: true, start: () => undefined, open: () => inMemoryStores() },
  PostgreSQL: {
    installed: hasPostgres,
    start: startPostgres,
    async open(server) {
      const database = await openDatabase(await server.createDatabase(), PATIENT);
      onTestFinished(() => database.close());
      return sqlStores({ database });
    },
  },
  Redis: {
    installed: hasRedis,
    start: startRedis,
    async open({ url }) {
      const client = await createClient({ url }).connect();
      onTestFinished(() => client.destroy());
      await client.flushAll();
      return redisStores({ client });
    },
  },
};

const PROOFS = {
  totp: ({ secret }) => nextCode(secret),
  'recovery-code': ({ codes }) => codes[0],
};

for (const [backend, { installed, start, open }] of Object.entries(BACKENDS)) {
  describe.skipIf(!installed)(`an enrolled user on ${backend}`, () => {
    let server;
    beforeAll(async () => void (server = await start()));
    afterAll(() => server?.dispose());

    /** What `prepare` hands out is from before the enrolment, unless the way needs it to be fresh. */
    async function enrolledWorld(way) {
      captureLog();
      const stores = await open(server);
      const add = (http, world) => {
        world.stores = stores;
        http.apply(multiFactor({ factors: typedFactors() }));
        return way.add?.(http, world);
      };
      const world = await worldFor({ ...way, add }, { stores });
      const owner = world.site.browser();
      await withPassword(owner);
      return { world, enrolment: await enrol(owner) };
    }

    for (const [name, way] of Object.entries(WAYS_IN)) {
      it(`does not get in by ${name} alone${way.session ? ', and does with each factor' : ''}`, async () => {
        const { world, enrolment } = await enrolledWorld(way);
        const isCookie = name.includes('remember-me');
        if (isCookie || name === 'bearer') {
          expect((await world.enter()).status).toBe(401);
          expect(await statusOf(world.browser)).toBe(401);
        }
        for (const [kind, proof] of Object.entries(PROOFS)) {
          const browser = world.site.browser();
          if (!isCookie) await way.prepare?.(browser, world);
          const { status, json } = await (isCookie
            ? withPassword(browser, { rememberMe: true })
            : way.enter(browser, world));
          expect(browser.jar.has('remember-me')).toBe(false);
          expect([status, json.code]).toEqual([401, 'factor_required']);
          expect(json.factors).toEqual(['totp', 'recovery-code']);
          expect(await statusOf(browser)).toBe(401);

          const wrong = await post(browser, `/login/${kind}`, { code: wrongCode(enrolment.secret) });
          expect([wrong.status, await statusOf(browser)]).toEqual([401, 401]);
          // Where the first step opens no session, a code has nothing to complete.
          const right = await post(browser, `/login/${kind}`, { code: proof(enrolment) });
          const expected = way.session ? 200 : 401;
          expect([right.status, await statusOf(browser)]).toEqual([expected, expected]);

          if (!isCookie) continue;
          browser.jar.delete('SESSION');
          expect((await browser.get('/private')).json).toEqual({ user: 'ann', level: 'rememberMe' });
        }
      });
    }
  });
}
