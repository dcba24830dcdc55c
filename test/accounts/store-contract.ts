import { randomUUID } from 'node:crypto';
import { expect, it } from 'vitest';
import { accountsSite, ANN, NEW_PASSWORD, PASSWORD, post } from './site.js';

const fresh = (more = {}) => ({
  username: randomUUID(),
  email: `${randomUUID()}@example.com`,
  emailVerified: false,
  password: '{noop}One',
  enabled: true,
  authorities: ['ROLE_USER', 'doc:read'],
  profile: { name: "Zoë 密 😀 O'Neil" },
  ...more,
});

/** What every `AccountStore` must do. Its tests may share one store. */
export function accountStoreContract(storeOf) {
  async function stored(more?) {
    const account = fresh(more);
    expect(await storeOf().create(account)).toBe(true);
    const found = await storeOf().findByEmail(account.email);
    expect(found).toEqual({ ...account, username: found.username });
    return found;
  }
  const read = async ({ username }) => (await storeOf().findByUsername(username)) ?? null;

  it('finds an account by its exact id, as a copy', async () => {
    const account = await stored({ password: null, emailVerified: true, enabled: false });
    (await read(account)).authorities.push('ROLE_ADMIN');
    expect(await read(account)).toEqual(account);
    for (const username of [`${account.username} `, `${account.username}x`, "' or ''='", '%']) {
      expect(await read({ username })).toBeNull();
    }
  });

  it('lets one of parallel sign-ups have an address', async () => {
    const { email } = fresh();
    const results = await Promise.all(
      [0, 1, 2, 3].map((n) => storeOf().create(fresh({ email, password: `p${n}` }))),
    );
    expect(results.filter(Boolean)).toEqual([true]);
    expect((await storeOf().findByEmail(email)).password).toBe(`p${results.indexOf(true)}`);
  });

  it('writes only the fields that are given, even if they are the same', async () => {
    const account = await stored();
    const changes = { emailVerified: true, password: null, authorities: [], profile: {} };
    for (let i = 0; i < 2; i++)
      expect(await storeOf().update(account.username, changes)).toBe(true);
    expect(await read(account)).toEqual({ ...account, ...changes });
  });

  it('lets one of parallel conditional updates win, and compares exactly', async () => {
    for (const password of [null, '{noop}One']) {
      const { username, email } = await stored({ password });
      const update = (next, expected) =>
        storeOf().update(username, { password: next }, { emailVerified: false, ...expected });
      expect(await update('x', { email, password: '{noop}one' })).toBe(false);
      expect(await update('x', { email, password, emailVerified: true })).toBe(false);
      expect(await update('x', { email: `x${email}`, password })).toBe(false);
      const results = await Promise.all(
        ['a', 'b', 'c'].map((next) => update(next, { email, password })),
      );
      expect(results.filter(Boolean)).toEqual([true]);
      expect((await read({ username })).password).toBe('abc'[results.indexOf(true)]);
    }
  });

  it('moves an account to a free address only, and frees the old one', async () => {
    const [one, other, { email }] = [await stored(), await stored(), fresh()];
    expect(await storeOf().update(one.username, { email: other.email, enabled: false })).toBe(
      false,
    );
    expect(await read(one)).toEqual(one);
    expect(await storeOf().update(one.username, { email })).toBe(true);
    expect((await storeOf().findByEmail(email)).username).toBe(one.username);
    await stored({ email: one.email });
  });

  it('deletes one account, and frees its address', async () => {
    const [one, other] = [await stored(), await stored()];
    await storeOf().delete(one.username);
    expect([await read(one), await read(other)]).toEqual([null, other]);
    expect(await storeOf().update(one.username, { enabled: true })).toBe(false);
    expect((await stored({ email: one.email })).username).not.toBe(one.username);
  });

  it('carries an account from sign-up to deletion', async () => {
    const site = await accountsSite({ store: storeOf() });
    await site.post('/register/verify', { token: await site.signUp(), password: PASSWORD });
    await site.post('/password/reset', { token: await site.resetToken(), password: NEW_PASSWORD });
    const browser = await site.signedIn(ANN, NEW_PASSWORD);
    expect((await post(browser, '/account/delete', { currentPassword: NEW_PASSWORD })).status).toBe(
      200,
    );
    expect([await site.accounts.findByEmail(ANN), site.log]).toEqual([undefined, []]);
  });
}
