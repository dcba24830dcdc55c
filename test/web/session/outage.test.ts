import { describe, expect, it, vi } from 'vitest';
import { currentSession, InMemorySessionStore } from 'wardkeep';
import { captureLog, JSON_ACCEPT, noticeInPage, siteSecurity, startSite } from './site.js';
import { unreliable } from './unreliable-store.js';

const routes = {
  '/public/get': () => currentSession().get('a'),
  '/public/awaited': () => currentSession().set('a', 1),
  '/public/unawaited': () => void currentSession().set('a', 1),
  '/public/caught': () =>
    currentSession()
      .set('a', 1)
      .catch(({ status }) => `caught ${status}`),
};

async function start(options: object = { timeoutMs: 200 }) {
  captureLog();
  const real = new InMemorySessionStore();
  const { store, control } = unreliable(real);
  const site = await startSite(siteSecurity().sessionManagement({ store, ...options }), routes);
  const ann = site.browser();
  await ann.signIn();
  return { site, ann, control, real };
}

describe.each(['hang', 'throw', 'reject'] as const)('with a store whose calls %s', (fault) => {
  it('whatever needs the session gets 503, public pages work, and all recovers', async () => {
    const { site, ann, control } = await start();
    const token = await ann.token();
    control.fault = fault;
    const refused = await Promise.all([
      ann.get('/orders'),
      ann.get('/orders', JSON_ACCEPT),
      ann.get('/public/get'),
      ann.get('/public/awaited'),
      ann.get('/public/unawaited'),
      ann.get('/login'),
      ann.postForm('/public/a', { _csrf: token }),
      ann.postForm('/logout', { _csrf: token }),
      site.browser().get('/public/awaited'),
      site.browser().get('/public/unawaited'),
    ]);
    expect(refused.map(({ status }) => status)).toEqual(refused.map(() => 503));
    expect(refused.map(({ text }) => text).join()).not.toContain('secret');
    expect((await site.browser().get('/orders')).location).toBe('/login');
    expect(await ann.user()).toBeNull();
    expect((await ann.get('/public/caught')).json).toBe('caught 503');

    control.fault = undefined;
    expect(await ann.user()).toBe('ann');
  });

  it("a visitor gets public pages under the policy 'always' too", async () => {
    const { site, control } = await start({ timeoutMs: 200, creationPolicy: 'always' });
    control.fault = fault;
    const answers = await Promise.all(
      ['/public/a', '/orders'].map((path) => site.browser().get(path)),
    );
    expect(answers.map(({ status }) => status)).toEqual([200, 503]);
  });

  it('a login that cannot be saved says so, and signs nobody in', async () => {
    const { site, control } = await start();
    const bob = site.browser();
    await bob.get('/public/awaited');
    const body = { username: 'bob', password: 'password', _csrf: await bob.token() };
    for (const methods of [['create'], ['load']]) {
      Object.assign(control, { fault, methods });
      const [page, json] = await Promise.all([
        bob.postForm('/login', body),
        bob.postJson('/login', body),
      ]);
      expect([page.status, noticeInPage(page.text)]).toEqual([
        503,
        expect.stringMatching(/unavailable/),
      ]);
      expect(json).toMatchObject({ status: 503, json: { code: 'service_unavailable' } });
    }
    control.fault = undefined;
    expect(await bob.user()).toBeNull();
  });

  it('a logout that fails says so, and can be repeated', async () => {
    const { ann, control } = await start();
    Object.assign(control, { fault, methods: ['delete'] });
    expect((await ann.signOut()).status).toBe(503);
    control.fault = undefined;
    const before = ann.copy();
    expect((await ann.signOut()).status).toBe(302);
    expect(await before.user()).toBeNull();
  });
});

it('by default waits for a hung store once, for two seconds', async () => {
  const { ann, control } = await start({});
  control.fault = 'hang';
  control.calls.length = 0;
  const timers = vi.spyOn(globalThis, 'setTimeout');
  expect((await ann.get('/orders')).status).toBe(503);
  expect(control.calls).toHaveLength(1);
  expect(timers).toHaveBeenCalledWith(expect.any(Function), 2000);
});

it('a login that the store finishes too late takes no place in the limit', async () => {
  const { site, control, real } = await start({ timeoutMs: 200, maximumSessions: 1 });
  const bob = site.browser();
  await bob.get('/login');
  Object.assign(control, { delayMs: 400, methods: ['create'], calls: [] });
  expect((await bob.signIn('bob')).status).toBe(503);
  await vi.waitUntil(() => control.calls.some(({ method }) => method === 'delete'), 10_000);
  await vi.waitFor(() => expect(real.listByUser('bob')).toEqual([]));
});

it('a store that answers oddly signs nobody in', async () => {
  const { site, ann, real } = await start();
  const [annsSession] = real.listByUser('ann');
  const visitor = site.browser();
  await visitor.get('/login');
  const load = vi.spyOn(real, 'load').mockReturnValue(annsSession);
  expect(await visitor.user()).toBeNull();
  load.mockReturnValue({ ...annsSession, expiresAt: undefined });
  expect(await ann.user()).toBeNull();
  load.mockRestore();
  vi.spyOn(real, 'create').mockReturnValue(undefined);
  expect((await visitor.signIn()).status).toBe(503);
});
