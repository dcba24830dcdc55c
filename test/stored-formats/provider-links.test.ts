import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { linkingSite, linksOf } from '../oauth2/linking-site.js';
import { googleStandIn, signInAt } from '../oauth2/stand-ins.js';

// Ann has linked the subject 107. Bob had linked 108, and has unlinked it. Never rewrite it.
const stored = JSON.parse(
  readFileSync(new URL('fixtures/provider-links-v1.json', import.meta.url), 'utf8'),
);

test('links, and the note of an unlinking, mean what they meant when they were written', async () => {
  const google = await googleStandIn();
  const toUser = vi.fn(() => ({ username: 'bob', authorities: [] }));
  const site = await linkingSite({ providers: { google: google.provider() }, toUser });
  for (const record of stored.records) await site.stores.records.create(record);
  const [ann, bob] = [site.browser(), site.browser()];

  await signInAt(ann, 'google', google, { sub: '107' });
  expect(await ann.user()).toBe('ann');
  expect(await linksOf(ann)).toMatchObject([{ name: 'Google', label: 'ann@example.com' }]);

  await signInAt(bob, 'google', google, { sub: '108' });
  expect([await bob.user(), toUser.mock.calls.length]).toEqual([null, 1]);
});
