import { expect, it, vi } from 'vitest';
import { InMemorySessionStore } from 'wardkeep';
import { captureLog } from '../authentication/support.js';
import { newSession } from '../web/session/store-contract.js';
import { coversLoginsUpTo, cutOff, cutOffsOf, expectCutOffOutlasts } from './cut-off-contract.js';

it("keeps a cut-off through a flood of the user's own", () =>
  expectCutOffOutlasts(new InMemorySessionStore(), 1000));

it("keeps a cut-off through a flood of other users' logins", () => {
  const store = new InMemorySessionStore({ maxEntries: 20 });
  const anns = cutOff('ann', Date.now());
  store.create(anns);
  for (let n = 0; n < 100; n++) store.create(newSession({ username: `user${n}` }));
  expect(store.listByUser(cutOffsOf('ann'))).toMatchObject([{ id: anns.id }]);
});

it("lets one account's cut-offs end nobody else's login or cut-off", async () => {
  const store = new InMemorySessionStore({ maxEntries: 20 });
  const [session, anns] = [newSession({ username: 'bob' }), cutOff('ann', Date.now(), 'phone')];
  for (const one of [session, anns]) store.create(one);
  for (let n = 0; n < 100; n++) store.create(cutOff('greedy', Date.now(), `device ${n}`));
  expect(store.load(session.id)).not.toBeNull();
  expect(store.listByUser(cutOffsOf('ann'))).toMatchObject([{ id: anns.id }]);
  expect(await coversLoginsUpTo(store, 'bob', 0)).toBe(false);
});

it('revokes more, never less, when it is full of cut-offs, and only until they expire', async () => {
  const lines = captureLog();
  const store = new InMemorySessionStore({ maxEntries: 5 });
  const start = Date.now() - 1000;
  for (let n = 0; n < 50; n++) store.create(cutOff(`user${n}`, start + n));
  for (let n = 0; n < 50; n++) {
    expect(await coversLoginsUpTo(store, `user${n}`, start + n)).toBe(true);
  }
  expect(await coversLoginsUpTo(store, 'user0', start + 49)).toBe(false);
  expect(store.size).toBe(5);
  expect(store.listByUser('user0')).toEqual([]);
  expect(lines).toEqual([expect.stringContaining('maxEntries')]);
  const clock = vi.spyOn(Date, 'now').mockReturnValue(start + 2 * 86_400_000);
  expect(store.listByUser(cutOffsOf('user0'))).toEqual([]);
  clock.mockRestore();
});
