import { fork } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { hasPostgres, startPostgres } from '../../support/servers/postgres.js';
import { hasRedis, startRedis } from '../../support/servers/redis.js';
import { Browser } from '../../web/session/site.js';
import { assertion, Authenticator, ORIGIN, post, register } from './authenticator.js';

for (const [name, installed, start] of [
  ['PostgreSQL', hasPostgres, startPostgres],
  ['Redis', hasRedis, startRedis],
] as const) {
  describe.skipIf(!installed)(`two processes on ${name}`, () => {
    let server, children, origins;
    beforeAll(async () => {
      server = await start();
      const program = new URL('process.mjs', import.meta.url);
      children = [0, 1].map(() => fork(program, [server.url, ORIGIN], { execArgv: [] }));
      origins = await Promise.all(children.map(async (child) => (await once(child, 'message'))[0]));
    });
    afterAll(async () => {
      for (const child of children ?? []) child.kill('SIGKILL');
      await server?.dispose();
    });

    /** Sends one request three times to each process, with copies of a browser's cookies. */
    async function race(browser, path, body) {
      const copies = [...origins, ...origins, ...origins].map((origin) => browser.copy(origin));
      const answers = await Promise.all(copies.map((copy) => post(copy, path, body)));
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 401, 401, 401, 401, 401]);
      return copies[answers.findIndex(({ status }) => status === 200)];
    }

    it('let one request use a link, and one a challenge', async () => {
      const mailed = once(children[0], 'message');
      await post(new Browser(origins[0]), '/ott/generate', { username: 'ann' });
      const [{ token }] = await mailed;
      const winner = await race(new Browser(origins[0]), '/login/ott', { token });

      const [key, visitor] = [new Authenticator(), new Browser(origins[1])];
      expect((await register(winner, key)).status).toBe(200);
      await race(visitor, '/login/webauthn', await assertion(visitor, key));
    });
  });
}
