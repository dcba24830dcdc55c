import { describe, expect, it } from 'vitest';
import { tenants as teams } from 'wardkeep/tenants';
import { keySite } from '../api-keys/site.js';
import { supportSite } from '../impersonation/site.js';
import { hasChromium } from '../support/servers/chromium.js';
import { captureLog } from '../web/session/site.js';
import { applicationPage, follow, noticeOf, signIn, useChromium, userOn } from './support.js';

describe.skipIf(!hasChromium)('in Chromium', () => {
  const openTab = useChromium();

  it('a user makes an API key, sees it once, and revokes it', async () => {
    captureLog();
    const tenants = () => [{ id: 'acme', name: 'Acme' }];
    const { site, keys, status } = await keySite({
      management: { tenants, tenantAuthorities: ['doc:read'] },
      customize: (http) =>
        http.apply(teams({ from: () => 'acme', memberships: (id) => ({ id, roles: [] }) })),
    });
    const page = await openTab();
    await page.goto(`${site.origin}/account`);
    await signIn(page);
    await follow(page, 'link', 'Create a key');
    await page.getByLabel('Name').fill('Nightly export');
    await page.getByLabel('write').check();
    await page.getByLabel('doc:read').check();
    await page.getByLabel('Team', { exact: true }).selectOption('Acme');
    await page.getByLabel('Expires').selectOption('In 7 days');
    await follow(page, 'button', 'Create the key');
    const key = await page.locator('#api-key').textContent();
    expect(await status(key, '/write')).toBe(200);
    const [made] = await keys.list('ann');
    expect(made).toMatchObject({
      authorities: ['write'],
      tenant: 'acme',
      tenantAuthorities: ['doc:read'],
    });
    expect(made.expiresAt - made.createdAt).toBe(7 * 86_400_000);

    await follow(page, 'link', 'Back to your account');
    expect(await page.content()).not.toContain(key);
    await follow(page, 'button', 'Revoke Nightly export');
    expect([await noticeOf(page), await status(key)]).toEqual(['The key was revoked.', 401]);
  });

  it('an administrator acts as a user, and comes back', async () => {
    captureLog();
    const { site } = await supportSite({ routes: { '/': applicationPage() } });
    const page = await openTab();
    const open = () => page.goto(`${site.origin}/login/impersonate`);
    await open();
    await signIn(page, { username: 'root' });
    await open();
    await page.getByLabel('User').fill('peer');
    await follow(page, 'button', 'Switch to this user');
    expect(await noticeOf(page)).toBe('You cannot act as that user.');
    await page.getByLabel('User').fill('ann');
    await follow(page, 'button', 'Switch to this user');
    expect(await userOn(page)).toBe('ann');
    await open();
    await follow(page, 'button', 'Return to my own account');
    expect(await userOn(page)).toBe('root');
  });
});
