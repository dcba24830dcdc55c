import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import { multiFactor, passkeys } from 'wardkeep/mfa';
import { redisStores } from 'wardkeep/redis';
import { openDatabase, sqlStores } from 'wardkeep/sql';
import { createClient } from 'redis';
import { post, WAYS_IN, withPassword, worldFor } from '../gate/ways-in.js';
import { hasPostgres, startPostgres } from '../support/servers/postgres.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { captureLog } from '../web/session/site.js';
import { Authenticator, ORIGIN, register, withPasskey } from './passkeys/authenticator.js';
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

const typed = (kind, right) => ({
  wrong: (browser, { secret }) => post(browser, `/login/${kind}`, { code: wrongCode(secret) }),
  right: (browser, has) => post(browser, `/login/${kind}`, { code: right(has) }),
});
const PROOFS = {
  totp: typed('totp', ({ secret }) => nextCode(secret)),
  'recovery-code': typed('recovery-code', ({ codes }) => codes[0]),
  passkey: {
    wrong: (browser) => withPasskey(browser, new Authenticator()),
    right: (browser, { key }) => withPasskey(browser, key),
  },
};

for (const [backend, { installed, start, open }] of Object.entries(BACKENDS)) {
  describe.skipIf(!installed)(`an enrolled user on ${backend}`, () => {
    let server;
    beforeAll(async () => void (server = await start()));
    afterAll(() => server?.dispose());

    /** A site where ann has every factor. Her passkey does not verify her, so it is only one. */
    async function enrolledWorld(way, beforeEnrolment = undefined) {
      captureLog();
      const stores = await open(server);
      const add = (http, world) => {
        world.stores = stores;
        http.apply(multiFactor({ factors: [...typedFactors(), passkeys({ origin: ORIGIN })] }));
        return way.add?.(http, world);
      };
      const world = await worldFor({ add, enter: way.enter, prepare: beforeEnrolment }, { stores });
      const owner = world.site.browser();
      await withPassword(owner);
      const has = {
        ...(await enrol(owner)),
        key: Object.assign(new Authenticator(), { verifies: false }),
      };
      await register(owner, has.key);
      return { world, has };
    }

    for (const [name, way] of Object.entries(WAYS_IN)) {
      // It brings its own multiFactor(), and has its own test below.
      if (name === 'passkey') continue;
      if (name === 'Passport') {
        it('does not get in by a session that Passport made', async () => {
          const { world } = await enrolledWorld(way, way.prepare);
          expect([(await world.enter()).status, await statusOf(world.browser)]).toEqual([401, 401]);
        });
        continue;
      }
      if (way.onBehalf) {
        it(`is not asked for a factor when somebody else comes by ${name}`, async () => {
          const { world } = await enrolledWorld(way, way.prepare);
          expect((await world.enter()).status).toBe(200);
        });
        continue;
      }
      const isCookie = name.includes('remember-me');

      if (isCookie || name === 'bearer')
        it(`does not get in by ${name} from before`, async () => {
          const { world } = await enrolledWorld(way, way.prepare);
          expect((await world.enter()).status).toBe(401);
        });

      it.each(Object.keys(PROOFS))(`does not get in by ${name} until %s is given`, async (kind) => {
        const { world, has } = await enrolledWorld(way);
        const { browser } = world;
        if (!isCookie) await way.prepare?.(browser, world, world.site);
        const { status, json } = await (isCookie
          ? withPassword(browser, { rememberMe: true })
          : world.enter());
        expect([status, json.factors]).toEqual([401, ['totp', 'passkey', 'recovery-code']]);
        expect([await statusOf(browser), browser.jar.has('remember-me')]).toEqual([401, false]);

        const wrong = await PROOFS[kind].wrong(browser, has);
        expect([wrong.status, await statusOf(browser)]).toEqual([401, 401]);
        // Where the first step opens no session, a factor has nothing to complete.
        const right = await PROOFS[kind].right(browser, has);
        const expected = way.session ? 200 : 401;
        expect([right.status, await statusOf(browser)]).toEqual([expected, expected]);

        if (!isCookie) return;
        browser.jar.delete('SESSION');
        expect((await browser.get('/private')).json).toEqual({ user: 'ann', level: 'rememberMe' });
      });
    }

    it.each(['totp', 'recovery-code'])(
      'needs %s after a passkey that verified nobody',
      async (kind) => {
        const { world, has } = await enrolledWorld({});
        for (let times = 0; times < 2; times++) {
          expect((await withPasskey(world.browser, has.key)).json.code).toBe('factor_required');
        }
        await PROOFS[kind].right(world.browser, has);
        expect(await statusOf(world.browser)).toBe(200);
      },
    );
  });
}
