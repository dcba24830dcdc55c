import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { createApplication } from '../../../examples/account-api/dist/app.js';
import { readSettings } from '../../../examples/account-api/dist/settings.js';
import { waitUntil } from '../../support/servers/server-process.js';
import { sqlEngines } from '../../support/servers/sql-engines.js';
import { makeJhipsterDatabase, nextInSequence, springHashes } from './jhipster-database.js';
import {
  daysAgo,
  foreignToken,
  PASSWORD,
  program,
  secondsFromNow,
  sharedProgram,
} from './program.js';

for (const { name, dialect, installed, start } of sqlEngines) {
  describe.skipIf(!installed)(name, () => {
    let server;
    beforeAll(async () => void (server = await start()));
    afterAll(() => server?.dispose());

    describe.each(['old', 'new'] as const)('on the tables of %s JHipster', (shape) => {
      let rowsBefore;
      let admin;
      const api = sharedProgram(async (api) => {
        api.env = { DATABASE_URL: await server.createDatabase(), TZ: 'Asia/Tokyo' };
        await makeJhipsterDatabase(api, dialect, shape);
        rowsBefore = await api.sql('select * from jhi_user order by id');
      });
      beforeAll(async () => void (admin = await api.signIn('admin', 'admin')));

      test("users sign in with Spring's hashes, and their rows stay as they were", async () => {
        for (const [index, { password }] of springHashes.entries()) {
          expect(await api.signInStatus(`spring${index}`, password), password).toBe(200);
        }
        const { password } = springHashes[0];
        expect(await api.signInStatus('SPRING0@localhost', password)).toBe(200);
        expect(await api.signInStatus('spring0', 'wrong')).toBe(401);
        for (const login of ['pending', 'social', 'spring0 ', 'spríng0']) {
          expect(await api.signInStatus(login, password), login).toBe(401);
        }
        expect(await api.sql('select * from jhi_user order by id')).toEqual(rowsBefore);
        expect(api.output).toContain('"admin" still has JHipster\'s default password');
      });

      test('a key that JHipster mailed works', async () => {
        await api.ok('GET /api/activate?key=12345678901234567890');
        expect(await api.signInStatus('pending', springHashes[0].password)).toBe(200);
      });

      test('what is written, JHipster can read', async () => {
        const key = await api.register('ada');
        const [row] = await api.sql("select * from jhi_user where login = 'ada'");
        expect(row.activation_key).toBe(key);
        expect(row.password_hash).toMatch(/^\$2a\$10\$.{53}$/);
        if (shape === 'new' && dialect !== 'sqlite') {
          expect(row.id).toBeGreaterThanOrEqual(1050);
          expect(row.id % 50).toBe(0);
          expect(await nextInSequence(api, dialect)).toBeGreaterThan(row.id);
        } else expect(row.id).toBe(rowsBefore.length + 1);

        const flipped = key.replace(/[a-z]/gi, (c) =>
          c < 'a' ? c.toLowerCase() : c.toUpperCase(),
        );
        expect(await api.status(`GET /api/activate?key=${flipped}`)).toBe(400);
        await api.ok(`GET /api/activate?key=${key}`);
        const { createdDate } = await api.ok('GET /api/account', await api.signIn('ada'));
        expect(Math.abs(Date.now() - Date.parse(createdDate))).toBeLessThan(3_600_000);
      });

      test('of registrations at once, one wins, and no half row is left', async () => {
        const answers = await Promise.all(
          [0, 1, 2, 3].map((n) => {
            const [login, email] =
              n < 2 ? ['twin', `twin${n}@x.test`] : [`twin${n}`, 'twin@x.test'];
            return api.call('POST /api/register', { body: { login, email, password: PASSWORD } });
          }),
        );
        const outcomes = answers.map(({ status, body }) => `${status} ${body.message ?? ''}`);
        expect(outcomes.sort()).toEqual([
          '201 ',
          '201 ',
          '400 error.emailexists',
          '400 error.userexists',
        ]);
        const rows = await api.sql(`select authority_name from jhi_user
          left join jhi_user_authority on user_id = id where login like 'twin%'`);
        expect(rows).toEqual(Array(2).fill({ authority_name: 'ROLE_USER' }));
      });

      test('of resets at once with one key, one wins', async () => {
        const key = await api.resetKey('social@Localhost');
        const passwords = ['the first one', 'the second one'];
        const statuses = await Promise.all(passwords.map((one) => api.finishReset(key, one)));
        expect(statuses.toSorted()).toEqual([200, 400]);
        await api.signIn('social', passwords[statuses.indexOf(200)]);
      });

      test("JHipster's tokens work until a revocation", async () => {
        const [{ id }] = await api.sql("select id from jhi_user where login = 'spring1'");
        const claims = { sub: 'spring1', userId: id, auth: 'ROLE_ADMIN ROLE_USER' };
        const old = foreignToken({ sub: 'spring1', auth: 'ROLE_ADMIN,ROLE_USER' });
        const recent = foreignToken({ ...claims, iat: secondsFromNow(-5) });
        const update = (changes) => api.ok('PUT /api/admin/users', admin, { id, ...changes });
        const statuses = () =>
          Promise.all([old, recent].map((token) => api.status('GET /management/audits', token)));

        // The row decides, not the claim.
        expect(await statuses()).toEqual([403, 403]);
        await update({ authorities: ['ROLE_ADMIN', 'ROLE_USER'] });
        expect(await statuses()).toEqual([200, 200]);
        await update({ authorities: ['ROLE_USER'] });
        expect(await statuses()).toEqual([401, 401]);
        await api.ok('GET /api/account', foreignToken({ ...claims, iat: secondsFromNow(1) }));
      });

      test('a user whom JHipster deactivates is out at once', async () => {
        const token = await api.signIn('spring2', springHashes[2].password);
        await api.sql("update jhi_user set activated = false where login = 'spring2'");
        expect(await api.status('GET /api/account', token)).toBe(401);
      });

      test('lists are paged and sorted, without the anonymous user', async () => {
        const list = (query) => api.ok(`GET /api/admin/users?${query}`, admin);
        const all = (await list('size=100')).map(({ id }) => id);
        expect(all).not.toContain(2);
        const page = await list('size=3&page=1&sort=id,desc');
        expect(page.map(({ id }) => id)).toEqual(all.toSorted((a, b) => b - a).slice(3, 6));
        const [first] = await list('sort=activated&sort=login,asc');
        expect(first).toMatchObject({ login: 'spring2', activated: false });
        const open = await api.ok('GET /api/users?size=100', admin);
        expect(open).toContainEqual({ id: 1, login: 'admin' });
        expect(open.map(({ login }) => login)).not.toContain('spring2');
      });

      test('logins are audited', async () => {
        await api.signInStatus('spring3', 'wrong');
        const [event] = await api.ok('GET /management/audits?sort=id,desc', admin);
        expect(event).toMatchObject({ principal: 'spring3', type: 'AUTHENTICATION_FAILURE' });
        const past = 'GET /management/audits?fromDate=2018-03-04&toDate=2018-03-04';
        expect((await api.ok(past, admin)).map(({ timestamp }) => timestamp)).toEqual(
          shape === 'old' ? ['2018-03-04T23:59:59.000Z'] : [],
        );
      });

      test("a value too long for JHipster's column is refused, where the engine has lengths", async () => {
        const isTooLong = shape === 'old' && dialect !== 'sqlite';
        const status = await api.status('POST /api/account', admin, { langKey: 'az-Latn-az' });
        expect(status).toBe(isTooLong ? 400 : 200);
        expect(api.output).not.toMatch(/failed|lost/);
      });
    });

    test('the hourly purge deletes only registrations that are three days old', async () => {
      const api = program({ DATABASE_URL: await server.createDatabase() });
      await makeJhipsterDatabase(api, dialect, 'new');
      await api.sql('update jhi_user set created_date = ?', [daysAgo(3.1)]);
      await api.sql("update jhi_user set activated = false where login like 'spring%'");
      await api.sql(
        "update jhi_user set activation_key = 'k', created_date = ? where login = 'spring0'",
        [daysAgo(2.9)],
      );
      const logins = () => api.sql('select login from jhi_user order by id');
      const before = await logins();

      // In this process, where an hour can be skipped.
      vi.useFakeTimers({ toFake: ['setInterval', 'clearInterval'] });
      onTestFinished(() => void vi.useRealTimers());
      const application = await createApplication(
        readSettings({ ...api.env, DATA_DIR: api.dataDir }),
      );
      const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
      await application.prepare();
      expect(warn).toHaveBeenCalledWith(expect.stringContaining('default password'));
      vi.advanceTimersByTime(3_600_000);
      await application.close();
      expect(await logins()).toEqual(before.filter(({ login }) => login !== 'pending'));
    });

    test('two processes start on an empty database, and revocations hold in both and after a crash', async () => {
      const env = { DATABASE_URL: await server.createDatabase() };
      const [one, two] = await Promise.all([program(env).start(), program(env).start()]);
      const admin = await two.signIn('admin');
      const update = ({ id }, changes) => one.ok('PUT /api/admin/users', admin, { id, ...changes });
      const actions = {
        deleted: async ({ login }) => {
          await one.ok(`DELETE /api/admin/users/${login}`, admin);
          await one.newUser(login);
        },
        deactivated: async (user) => {
          await update(user, { activated: false });
          await update(user, { activated: true });
        },
        demoted: (user) => update(user, { authorities: [] }),
        renamed: async (user) => {
          await update(user, { login: 'someone-else' });
          await update(user, { login: user.login });
        },
        changed: ({ token }) =>
          one.ok('POST /api/account/change-password', token, {
            currentPassword: PASSWORD,
            newPassword: 'a different one',
          }),
        left: ({ token }) => one.ok('POST /api/logout', token),
      };
      const ended = [];
      for (const [login, act] of Object.entries(actions)) {
        const user = await one.newUser(login);
        expect(await two.status('GET /api/account', user.token)).toBe(200);
        await act(user);
        expect(await two.status('GET /api/account', user.token), login).toBe(401);
        ended.push(user.token);
      }
      await one.restart();
      for (const token of ended) expect(await one.status('GET /api/account', token)).toBe(401);
      await one.ok('GET /api/account', admin);
      await one.ok('GET /api/account', await one.signIn('deactivated'));
    });

    if (dialect !== 'postgres') return;
    test('with the database down nobody gets in, and it recovers by itself', async () => {
      const api = await program({ DATABASE_URL: await server.createDatabase() }).start();
      const token = await api.signIn('admin');
      await server.stop();
      const health = await api.call('GET /management/health');
      expect(health).toMatchObject({ status: 503, body: { status: 'DOWN' } });
      expect(await api.status('GET /swagger-ui/index.html', token)).toBe(503);
      expect(await api.signInStatus('admin')).toBe(503);
      expect(await api.status('GET /api/activate?key=x')).toBe(503);
      await server.start();
      await waitUntil(
        'recovery',
        async () => (await api.status('GET /api/account', token)) === 200,
      );
      expect(api.output).not.toContain('throwaway-secret');
    });
  });
}
