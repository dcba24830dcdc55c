import { describe, expect, it } from 'vitest';
import { AccountRequestException } from 'wardkeep/accounts';
import { accountsSite, ANN, PASSWORD, post, statusOf } from './site.js';

const currentPassword = PASSWORD;

describe('beforeDelete', () => {
  it.each([
    ['says no', () => false, 403],
    [
      'throws a refusal',
      () => Promise.reject(new AccountRequestException('deletion_refused', 'Pay.')),
      403,
    ],
    ['fails', () => Promise.reject(new Error('down')), 503],
    ['never answers', () => new Promise(() => undefined), 503],
    ['gives nothing', () => undefined, 503],
    ['gives something else', () => 'no', 503],
  ])('leaves the account and its logins alone if it %s', async (_, beforeDelete, status) => {
    const site = await accountsSite({ beforeDelete, timeoutMs: 200 });
    const { username } = await site.create();
    const browser = await site.signedIn();
    expect((await post(browser, '/account/delete', { currentPassword })).status).toBe(status);
    await expect(site.accounts.delete(username)).rejects.toMatchObject({ status });
    expect([await statusOf(browser), await site.loginStatus()]).toEqual([200, 200]);
    expect(await site.newMails()).toEqual([]);
  });

  it('is awaited while the account is whole, and only after the right password', async () => {
    const seen = [];
    const site = await accountsSite({
      async beforeDelete(account, { byOwner }) {
        const { enabled } = await site.accounts.findByUsername(account.username);
        seen.push([account.email, 'password' in account, enabled, byOwner]);
        return true;
      },
    });
    await site.create();
    const bob = await site.create('bob@example.com');
    const browser = await site.signedIn();
    await post(browser, '/account/delete', { currentPassword: 'wrong' });
    await post(browser, '/account/delete', { currentPassword });
    await site.accounts.delete(bob.username);
    expect(seen).toEqual([
      [ANN, false, true, true],
      [bob.email, false, true, false],
    ]);
    expect(await site.accounts.findByEmail(ANN)).toBeUndefined();
  });
});

it('allowEmailChange keeps an account at the addresses that the application accepts', async () => {
  const site = await accountsSite({
    allowEmailChange: (_account, email) => email.endsWith('@example.com'),
  });
  await site.create();
  const browser = await site.signedIn();
  const ask = (email) => post(browser, '/account/email', { email, currentPassword });
  expect((await ask('ann@private.example')).json.code).toBe('email_change_refused');
  expect(await site.newMails()).toEqual([]);
  expect((await ask(' Other@EXAMPLE.com')).status).toBe(202);
});
