import { readFileSync } from 'node:fs';
import { expect, test, vi } from 'vitest';
import { post, withPassword } from '../gate/ways-in.js';
import { codeOf } from '../mfa/site.js';
import { factorSite, KINDS } from './second-factors-site.js';

const stored = JSON.parse(
  readFileSync(new URL('fixtures/second-factors-v1.json', import.meta.url), 'utf8'),
);

test('each record of second factors means what it meant when it was written', async () => {
  vi.spyOn(Date, 'now').mockReturnValue(stored.writtenAt);
  const site = await factorSite();
  for (const record of stored.records) await site.stores.records.create(record);
  expect([...new Set(stored.records.map(({ kind }) => kind))]).toEqual(KINDS);
  const tryCode = async (kind, code) =>
    (await post(await site.afterPassword(), `/login/${kind}`, { code })).status;

  expect(await tryCode('totp', stored.spentCode)).toBe(401);
  expect(await tryCode('totp', codeOf(stored.secret, 1))).toBe(200);
  expect(await tryCode('recovery-code', stored.codes[0])).toBe(200);

  const answer = { challenge: stored.challenge, factor: 'recovery-code', code: stored.codes[1] };
  expect((await site.browser().postJson('/token/challenge', answer)).status).toBe(200);

  const remembered = Object.assign(site.browser(), {
    jar: new Map(Object.entries(stored.cookies)),
  });
  expect((await withPassword(remembered)).status).toBe(200);

  const { signedInAt } = stored;
  const enter = async (facts, browser = site.browser()) =>
    (await post(browser, `/public/enter?${encodeURIComponent(JSON.stringify(facts))}`)).status;
  expect(await enter({ level: 'remember-me', signedInAt })).toBe(200);
  expect(await enter({ level: 'remember-me', signedInAt: signedInAt - 1 })).toBe(401);

  const enrolling = site.browser();
  await enter(
    { signedInAt, factors: ['password', 'totp'].map((kind) => ({ kind, at: signedInAt })) },
    enrolling,
  );
  expect(
    (await post(enrolling, '/account/totp/confirm', { code: codeOf(stored.setup) })).status,
  ).toBe(200);
});
