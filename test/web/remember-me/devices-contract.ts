import { randomBytes } from 'node:crypto';
import { describe, expect, it } from 'vitest';
import { sessionRegistry } from 'wardkeep';
import { encodeParts } from '../../../src/web/login/remember-me/cookie-format.js';
import { advanceClock } from '../session/clock.js';
import {
  KEY,
  managerFor,
  siteSecurity,
  someUsers,
  startSite,
  tokenInPage,
} from '../session/site.js';

const REMEMBER = { 'remember-me': 'on' };
const IDLE_SECONDS = 31 * 60;

/** Closes a browser and opens it again. Gives the user that it then is. */
export function reopen(browser) {
  browser.jar.delete('SESSION');
  return browser.user();
}

/** Each call of `newStores` gives another process's view of the same sessions and tokens. */
export function devicesContract(name: string, newStores) {
  /** Two processes, and a user whom no other test has. */
  async function start(kind: string, limit = {}) {
    const username = randomBytes(8).toString('hex');
    const manager = managerFor(new Map([[username, { ...someUsers().get('ann'), username }]]));
    const startOne = () => {
      const { sessions, rememberMe } = newStores();
      return startSite(
        siteSecurity(manager)
          .sessionManagement({ store: sessions, timeoutMs: 30_000, ...limit })
          .rememberMe({
            timeoutMs: 30_000,
            ...(kind === 'signed' ? { key: KEY } : { store: rememberMe }),
          }),
      );
    };
    const [site, other] = [await startOne(), await startOne()];
    const registry = sessionRegistry(other.chain);
    const list = () => registry.list(username);
    const agents = async () => (await list()).map(({ userAgent }) => userAgent).sort();
    async function device(agent: string, fields: object = REMEMBER) {
      const browser = site.browser({ 'user-agent': agent });
      await browser.signIn(username, fields);
      return browser;
    }
    return { site, other, username, registry, list, agents, device };
  }

  describe.each(['signed', 'stored'])(`devices in ${name}, with %s cookies`, (kind) => {
    it('are listed once each, and ended with all their sessions', async () => {
      const { username, registry, list, agents, device } = await start(kind);
      const phone = await device('Phone');
      const [{ handle }] = await list();
      const [earlier, laptop] = [phone.copy(), await device('Laptop')];
      expect(await reopen(phone)).toBe(username);
      expect(await agents()).toEqual(['Laptop', 'Phone']);
      expect(await registry.revoke('someone else', handle)).toBe(false);
      expect(await registry.revoke(username, handle)).toBe(true);
      expect(await reopen(phone.copy())).toBeNull();
      for (const ended of [phone, earlier]) expect((await ended.get('/orders')).status).toBe(401);
      expect([await reopen(laptop), await agents()]).toEqual([username, ['Laptop']]);
    });

    it('are listed without a session, and can be signed out for good', async () => {
      const { username, registry, list, device } = await start(kind);
      const [phone, laptop] = [await device('Phone'), await device('Laptop')];
      await device('Kiosk', {});
      advanceClock(IDLE_SECONDS);
      const listed = await list();
      expect(listed).toMatchObject([
        { userAgent: 'Laptop', remembered: true },
        { userAgent: 'Phone', remembered: true, remoteAddress: '127.0.0.1' },
      ]);
      await registry.revoke(username, listed[1].handle);
      advanceClock(13 * 86_400);
      expect([await phone.user(), await laptop.user()]).toEqual([null, username]);
      advanceClock(IDLE_SECONDS);
      expect(await registry.revokeAll(username)).toBe(1);
      expect([await laptop.user(), await list()]).toEqual([null, []]);
    });

    it('are ended by their own logout, with any copy of the cookie', async () => {
      const { list, device } = await start(kind);
      const phone = await device('Phone');
      const copy = phone.copy();
      await phone.signOut();
      expect([await reopen(copy), await list()]).toEqual([null, []]);
    });

    describe.each([false, true])('at a limit that prevents logins: %s', (prevents) => {
      const limitOf = (maximumSessions) => ({
        maximumSessions,
        maxSessionsPreventsLogin: prevents,
      });

      it('take one place, however often they are reopened', async () => {
        const { username, agents, device } = await start(kind, limitOf(2));
        const [laptop, phone] = [await device('Laptop', {}), await device('Phone')];
        for (let visit = 0; visit < 3; visit++) expect(await reopen(phone)).toBe(username);
        phone.jar.delete('SESSION');
        const tabs = await Promise.all([1, 2, 3].map(() => phone.user()));
        expect(tabs).toEqual([username, username, username]);
        expect([await laptop.user(), await agents()]).toEqual([username, ['Laptop', 'Phone']]);
      });

      it('count while idle, and the least recently used gives way', async () => {
        const { username, agents, device } = await start(kind, limitOf(2));
        const phone = await device('Phone');
        advanceClock(5);
        const tablet = await device('Tablet');
        advanceClock(IDLE_SECONDS);
        await device('Laptop', {});
        expect(await agents()).toEqual(['Laptop', 'Tablet']);
        expect([await phone.user(), await tablet.user()]).toEqual([null, username]);
      });

      it('leave one signed in when one is allowed', async () => {
        const { username, agents, device } = await start(kind, limitOf(1));
        const [phone, laptop] = [await device('Phone'), await device('Laptop')];
        const users = [await reopen(phone), await reopen(laptop)];
        expect(users).toEqual(prevents ? [username, null] : [null, username]);
        expect(await agents()).toEqual([prevents ? 'Phone' : 'Laptop']);
      });

      it('are one after two posts of a form to two processes', async () => {
        const { site, other, username, list } = await start(kind, limitOf(1));
        const browser = site.browser();
        const _csrf = tokenInPage((await browser.get('/login')).text);
        const form = { username, password: 'password', _csrf, ...REMEMBER };
        const posts = [browser.copy(other.origin), browser.copy()];
        const answers = await Promise.all(posts.map((one) => one.postForm('/login', form)));
        expect(answers.map(({ location }) => location)).toEqual(['/', '/']);
        expect(await list()).toHaveLength(1);
        expect(await Promise.all(posts.map((one) => one.user()))).toContain(username);
      });
    });
  });

  it(`${name} lists a token that has no entry, if it can, under a handle that lasts`, async () => {
    const { site, username, registry, list } = await start('stored');
    const { rememberMe } = newStores();
    const browsers = [];
    for (const age of [5000, 10_000]) {
      const series = randomBytes(12).toString('hex');
      await rememberMe.create(
        { series, username, token: 't', lastUsedAt: Date.now() - age },
        86_400,
      );
      browsers.push(site.browser());
      browsers.at(-1).jar.set('remember-me', encodeParts([series, 't']));
    }
    const before = await list();
    expect(before).toHaveLength(rememberMe.listByUser ? 2 : 0);
    expect(await browsers[0].user()).toBe(username);
    const [used] = await list();
    expect(used.remoteAddress).toBe('127.0.0.1');
    for (const { handle } of rememberMe.listByUser ? before : [used]) {
      expect(await registry.revoke(username, handle)).toBe(true);
    }
    expect([await reopen(browsers[0]), await list()]).toEqual([null, []]);
    expect(await browsers[1].user()).toBe(rememberMe.listByUser ? null : username);
  });
}
