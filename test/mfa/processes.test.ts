import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { wardkeep } from '../cli/run.js';
import { post, withPassword } from '../gate/ways-in.js';
import { hasPostgres, startPostgres } from '../support/servers/postgres.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { Browser } from '../web/session/site.js';
import { codeOf, enrol, statusOf } from './site.js';

const APPLICATION = fileURLToPath(new URL('application.mjs', import.meta.url));

for (const [name, installed, start] of [
  ['PostgreSQL', hasPostgres, startPostgres],
  ['Redis', hasRedis, startRedis],
] as const) {
  describe.skipIf(!installed)(`two processes on ${name}`, () => {
    const children = [];
    const origins = [];
    let server, env;
    beforeAll(async () => {
      server = await start();
      env = { STORE_URL: server.url };
      for (let index = 0; index < 2; index++) {
        children.push(fork(APPLICATION, { env, execArgv: [] }));
        origins.push((await once(children[index], 'message'))[0]);
      }
    });
    afterAll(async () => {
      await Promise.all(children.map((child) => child.kill() && once(child, 'exit')));
      await server?.dispose();
    });

    async function afterPassword(username: string, index = 0) {
      const browser = new Browser(origins[index % 2]);
      await withPassword(browser, { username });
      return browser;
    }
    const sorted = (answers) => answers.map(({ status }) => status).sort();
    const ONE_WINS = [200, 401, 401, 401, 401, 401];

    it.each(['totp', 'recovery-code'])('let one of six logins spend a %s', async (kind) => {
      const { secret, codes } = await enrol(await afterPassword(kind));
      const browsers = await Promise.all(ONE_WINS.map((_, index) => afterPassword(kind, index)));
      const code = kind === 'totp' ? codeOf(secret, 1) : codes[0];
      const answers = await Promise.all(
        browsers.map((one) => post(one, `/login/${kind}`, { code })),
      );
      expect(sorted(answers)).toEqual(ONE_WINS);
    });

    it('let one of six right codes spend a challenge', async () => {
      const { codes } = await enrol(await afterPassword('cat'));
      const call = (index, path, body) => new Browser(origins[index % 2]).postJson(path, body);
      const { challenge } = (await call(0, '/token', { username: 'cat', password: 'password' }))
        .json;
      const answers = await Promise.all(
        ONE_WINS.map((_, index) =>
          call(index, '/token/challenge', {
            challenge,
            factor: 'recovery-code',
            code: codes[index],
          }),
        ),
      );
      expect(sorted(answers)).toEqual(ONE_WINS);
    });

    it('see a reset by the command', async () => {
      const { browser } = await enrol(await afterPassword('dan'));
      const run = (...args) => wardkeep(['factors', ...args, '--config', APPLICATION], { env });
      expect(await run('list', 'dan')).toMatchObject({ code: 0, stdout: 'totp, recovery-code\n' });
      expect(await run('reset', 'Dan')).toMatchObject({
        code: 1,
        stderr: expect.stringContaining('no second factor'),
      });
      expect(await statusOf(browser)).toBe(200);
      expect((await run('reset', 'dan')).code).toBe(0);
      expect([await statusOf(browser), await statusOf(await afterPassword('dan', 1))]).toEqual([
        401, 200,
      ]);
    });
  });
}
