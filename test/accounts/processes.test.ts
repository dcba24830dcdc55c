import { fork } from 'node:child_process';
import { once } from 'node:events';
import { expect, it, onTestFinished } from 'vitest';
import { onEachEngine } from '../sql/engines.js';
import { Browser } from '../web/session/site.js';
import { ANN, NEW_PASSWORD, PASSWORD, post, tokenIn } from './site.js';

onEachEngine(
  (engine) => {
    it('two processes let one sign-up have an address, and one request use a link', async () => {
      const url = await engine.server.createDatabase();
      const children = [0, 1].map(() =>
        fork(new URL('process.mjs', import.meta.url), [url], { execArgv: [] }),
      );
      onTestFinished(() => children.forEach((child) => child.kill('SIGKILL')));
      const origins = await Promise.all(
        children.map(async (child) => (await once(child, 'message'))[0]),
      );
      const race = async (path, bodyOf) =>
        (
          await Promise.all(
            [...origins, ...origins].map((origin, n) => post(new Browser(origin), path, bodyOf(n))),
          )
        ).map(({ status }) => status);
      const newTokens = async () =>
        (await Promise.all(origins.map((origin) => new Browser(origin).get('/mails')))).flatMap(
          ({ json }) => json.map(tokenIn),
        );
      async function expectOneWinner(statuses, stem) {
        expect(statuses.toSorted()).toEqual([200, 400, 400, 400]);
        const logins = await race('/login', (n) => ({ username: ANN, password: `${stem} ${n}` }));
        expect(logins).toEqual(statuses.map((status) => (status === 200 ? 200 : 401)));
      }

      expect(
        await race('/register', (n) => ({ email: ANN, password: `${PASSWORD} ${n}` })),
      ).toEqual([202, 202, 202, 202]);
      const tokens = await newTokens();
      expect(tokens).toHaveLength(4);
      const database = await engine.open({}, url);
      expect((await database.query('select email from wardkeep_accounts')).values).toEqual([[ANN]]);
      await expectOneWinner(
        await race('/register/verify', (n) => ({ token: tokens[n], password: `${PASSWORD} ${n}` })),
        PASSWORD,
      );

      await post(new Browser(origins[0]), '/password/forgot', { email: ANN });
      const [token] = await newTokens();
      await expectOneWinner(
        await race('/password/reset', (n) => ({ token, password: `${NEW_PASSWORD} ${n}` })),
        NEW_PASSWORD,
      );
    });
  },
  ['sqlite', 'postgres'],
);
