import { fork } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { hasPostgres, startPostgres } from '../support/servers/postgres.js';
import { hasRedis, startRedis } from '../support/servers/redis.js';
import { Browser } from '../web/session/site.js';
import { linksOf, startLink, unlink } from './linking-site.js';
import { SECRET, startProvider } from './real-provider.js';
import { logoutToken, openIdStandIn, signInAt } from './stand-ins.js';

const APPLICATION = fileURLToPath(new URL('application.mjs', import.meta.url));

for (const [name, installed, start] of [
  ['PostgreSQL', hasPostgres, startPostgres],
  ['Redis', hasRedis, startRedis],
] as const) {
  describe.skipIf(!installed)(`two processes on ${name}`, () => {
    const children = [];
    const origins = [];
    let store;
    beforeAll(async () => {
      store = await start();
      for (let index = 0; index < 2; index++) {
        children.push(fork(APPLICATION, { env: { STORE_URL: store.url }, execArgv: [] }));
        origins.push((await once(children[index], 'message'))[0]);
      }
    });
    afterAll(async () => {
      await Promise.all(children.map((child) => child.kill() && once(child, 'exit')));
      await store?.dispose();
    });

    const configure = (providers) =>
      Promise.all(
        children.map(
          (child) => child.send({ baseUrl: origins[0], providers }) && once(child, 'message'),
        ),
      );

    async function withStandIn() {
      const server = await openIdStandIn();
      await configure({ id: server.provider({ backChannelLogout: true }) });
      async function signedIn(sub: string, index = 0) {
        const browser = new Browser(origins[index]);
        await signInAt(browser, 'id', server, { sub });
        return browser;
      }
      return { server, signedIn };
    }

    it('give an identity to one of two users who link it at once', async () => {
      const { server, signedIn } = await withStandIn();
      const browsers = [await signedIn('ann', 0), await signedIn('bob', 1)];
      const ways = await Promise.all(
        browsers.map((one) => startLink(one, 'id', server, { sub: 'shared' })),
      );
      const answers = await Promise.all(ways.map((comeBack, index) => comeBack(browsers[index])));
      expect(answers.map(({ location }) => location).sort()).toEqual([
        '/account?done=provider-linked',
        '/account?done=provider-taken',
      ]);
    });

    it("remove one of a user's last two links, which can then go to another user", async () => {
      const { server, signedIn } = await withStandIn();
      const cat = await signedIn('cat');
      const link = async (browser, sub) =>
        (await (await startLink(browser, 'id', server, { sub }))(browser)).location;
      await link(cat, 'second');
      const links = await linksOf(cat);
      const answers = await Promise.all(
        links.map((one, index) => unlink(cat.copy(origins[index]), one)),
      );
      expect(answers.map(({ status }) => status).sort()).toEqual([204, 400]);
      expect(await linksOf(cat)).toHaveLength(1);
      const freed = answers[0].status === 204 ? 'cat' : 'second';
      expect(await link(await signedIn('dan'), freed)).toBe('/account?done=provider-linked');
    });

    it('take a logout token once', async () => {
      const { server, signedIn } = await withStandIn();
      const eve = await signedIn('eve');
      const logout_token = await logoutToken(server, { sub: 'eve' });
      const answers = await Promise.all(
        [0, 1, 0, 1].map((index) =>
          new Browser(origins[index]).postForm('/logout/connect/back-channel/id', { logout_token }),
        ),
      );
      expect(answers.map(({ status }) => status).sort()).toEqual([200, 400, 400, 400]);
      expect(await eve.user()).toBeFalsy();
    });

    it('end in one the session that oidc-provider tells the other about', async () => {
      const provider = await startProvider(...origins);
      onTestFinished(provider.close);
      const client = { issuer: provider.url, clientId: 'watched', clientSecret: SECRET };
      await configure({ company: { ...client, backChannelLogout: true } });
      const pathOf = (url: string) => url.replace(/^http:\/\/[^/]+/, '');
      async function device() {
        const [here, there] = [new Browser(origins[0]), new Browser(provider.url)];
        const leaving = await here.get('/oauth2/authorization/company');
        const form = await there.get(pathOf(leaving.location));
        const resume = await there.postForm(pathOf(form.location), { who: 'carol' });
        await here.get(pathOf((await there.get(pathOf(resume.location))).location));
        return { here, there };
      }
      const [laptop, phone] = [await device(), await device()];
      expect(await laptop.here.user()).toBe('carol');

      const [, xsrf] = /name="xsrf" value="([^"]+)"/.exec(
        (await laptop.there.get('/session/end')).text,
      );
      await laptop.there.postForm('/session/end/confirm', { xsrf, logout: 'yes' });
      expect(await laptop.here.user()).toBeFalsy();
      expect(await phone.here.user()).toBe('carol');
    });
  });
}
