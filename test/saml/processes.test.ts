import { fork } from 'node:child_process';
import { once } from 'node:events';
import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { hasPostgres, startPostgres } from '../support/servers/postgres.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { Browser, JSON_ACCEPT } from '../web/session/site.js';
import {
  BASE_URL,
  CALLBACK,
  logoutXml,
  posted,
  requestIdOf,
  responseXml,
  scriptedProvider,
  signedQuery,
} from './scripted-provider.js';

for (const [name, installed, start] of [
  ['PostgreSQL', hasPostgres, startPostgres],
  ['Redis', hasRedis, startRedis],
] as const) {
  describe.skipIf(!installed)(`SAML in two processes on ${name}`, () => {
    const processes = [];
    let store, origins;
    async function startProcess(env) {
      const child = fork(new URL('application.mjs', import.meta.url), { env, execArgv: [] });
      const exited = once(child, 'exit');
      processes.push({ child, exited });
      const failed = exited.then(() => Promise.reject(new Error('The application did not start.')));
      return (await Promise.race([once(child, 'message'), failed]))[0];
    }
    beforeAll(async () => {
      store = await start();
      const providers = { idp: scriptedProvider({ allowUnsolicited: true }) };
      const env = { STORE_URL: store.url, SAML: JSON.stringify({ baseUrl: BASE_URL, providers }) };
      origins = await Promise.all([startProcess(env), startProcess(env)]);
    });
    afterAll(async () => {
      await Promise.all(processes.map(({ child, exited }) => (child.kill(), exited)));
      await store?.dispose();
    });

    const copiesOf = (browser) => [0, 1, 0, 1, 0, 1].map((at) => browser.copy(origins[at]));
    const send = async (browser, xml) =>
      (await browser.postForm(CALLBACK, posted(xml), JSON_ACCEPT)).status;

    it.each([
      ['the answer to a request', requestIdOf],
      ['an unsolicited response', () => undefined],
    ])('take %s once', async (_, ask) => {
      const browser = new Browser(origins[0]);
      const xml = responseXml({ requestId: await ask(browser) });
      const copies = copiesOf(browser);
      const statuses = await Promise.all(copies.map((copy) => send(copy, xml)));
      expect(statuses.sort()).toEqual([200, 401, 401, 401, 401, 401]);
      const users = await Promise.all(copies.map((copy) => copy.user()));
      expect(users.filter(Boolean)).toEqual(['saml.idp:ann']);
      expect(await send(browser.copy(origins[1]), xml)).toBe(401);
    });

    it('take a logout request once, and end the session in both', async () => {
      const browser = new Browser(origins[0]);
      expect(await send(browser, responseXml({ nameId: 'bob' }))).toBe(200);
      expect(await browser.copy(origins[1]).user()).toBe('saml.idp:bob');
      const path = `/logout/saml2/slo?${signedQuery(logoutXml({ nameId: 'bob' }))}`;
      const answers = await Promise.all(copiesOf(new Browser('')).map((one) => one.get(path)));
      expect(answers.map(({ status }) => status).sort()).toEqual([302, 400, 400, 400, 400, 400]);
      for (const origin of origins) expect(await browser.copy(origin).user()).toBeFalsy();
    });
  });
}
