import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { newSession } from '../web/session/store-contract.js';

/** The owner under which a chain keeps a user's cut-offs. */
export const cutOffsOf = (username: string) => `\u001ecut-off\u001e${username}`;

/** A cut-off for one credential or, without one, for every earlier login. */
export const cutOff = (username: string, createdAt: number, credential?: string) =>
  newSession({
    username: cutOffsOf(username),
    createdAt,
    attributes: new Map(credential ? [['credential', JSON.stringify(credential)]] : []),
  });

/** Whether the store still says that a user's logins up to `time` were revoked. */
export async function coversLoginsUpTo(store, username: string, time: number) {
  const listed = await store.listByUser(cutOffsOf(username));
  return listed.some((one) => one.attributes.size === 0 && one.createdAt >= time);
}

/** A user who signs out of more than `limit` devices must not undo an earlier `revokeAll`. */
export async function expectCutOffOutlasts(store, limit: number) {
  const [username, time] = [randomUUID(), Date.now() - 5000];
  await store.create(cutOff(username, time));
  for (let n = 0; n <= limit; n++) await store.create(cutOff(username, time + 1, `device ${n}`));
  expect(await coversLoginsUpTo(store, username, time)).toBe(true);
  expect(await coversLoginsUpTo(store, username, time + 2)).toBe(false);
  expect(await coversLoginsUpTo(store, randomUUID(), 0)).toBe(false);
}
