import { execFileSync } from 'node:child_process';
import { describe, expect, it } from 'vitest';
import { inMemoryStores } from 'wardkeep';
import { multiFactor, recoveryCodes, totp } from 'wardkeep/mfa';
import { hashSecret } from 'wardkeep/plugin';
import { post, withPassword } from '../gate/ways-in.js';
import { findProgram, isInstalled } from '../support/servers/programs.js';
import { advanceClock } from '../web/session/clock.js';
import { JSON_ACCEPT, siteSecurity } from '../web/session/site.js';
import { unreliable } from '../web/session/unreliable-store.js';
import {
  codeOf,
  ENCRYPTION_KEY,
  mfaSite,
  nextCode,
  statusOf,
  typedFactors,
  wrongCode,
} from './site.js';

const OTHER_KEY = Buffer.alloc(32, 2).toString('base64');
const tryCode = async (site, code, kind = 'totp') =>
  (await post(await site.afterPassword(), `/login/${kind}`, { code })).status;
/** To the start of a time step, so that none ends during the test. */
const startStep = () => advanceClock(30 - (((Date.now() / 1000) % 30) | 0));

describe('TOTP', () => {
  it('accepts a code once, and never the one that enrolled or an older one', async () => {
    const site = await mfaSite();
    startStep();
    const { secret } = await site.enrolled();
    expect(await tryCode(site, codeOf(secret))).toBe(401);
    advanceClock(120);
    const code = codeOf(secret);
    expect(await tryCode(site, code)).toBe(200);
    expect(await tryCode(site, code)).toBe(401);
    expect(await tryCode(site, codeOf(secret, -1))).toBe(401);
  });

  it('allows one step either way, spaces and full-width digits', async () => {
    const site = await mfaSite();
    const { secret } = await site.enrolled();
    advanceClock(150);
    startStep();
    expect(await tryCode(site, codeOf(secret, -2))).toBe(401);
    expect(await tryCode(site, codeOf(secret, 2))).toBe(401);
    expect(await tryCode(site, codeOf(secret, -1).replace(/.../, ' $& '))).toBe(200);
    const wide = codeOf(secret).replace(/\d/g, (digit) => String.fromCharCode(0xff10 + +digit));
    expect(await tryCode(site, wide)).toBe(200);
    expect(await tryCode(site, codeOf(secret, 1))).toBe(200);
    for (const odd of [undefined, '', 123456, {}, 'éééééé'])
      expect(await tryCode(site, odd)).toBe(401);
  });

  it.skipIf(!isInstalled('oathtool'))("accepts oathtool's codes", async () => {
    const site = await mfaSite();
    const browser = await site.afterPassword();
    const { secret, uri } = (await post(browser, '/account/totp')).json;
    expect(uri).toBe(
      `otpauth://totp/Notes:ann?issuer=Notes&secret=${secret}&algorithm=SHA1&digits=6&period=30`,
    );
    const oathtool = () =>
      execFileSync(
        findProgram('oathtool')!,
        ['--totp', '-b', `--now=@${(Date.now() / 1000) | 0}`, secret],
        { encoding: 'utf8' },
      ).trim();
    expect((await post(browser, '/account/totp/confirm', { code: oathtool() })).status).toBe(200);
    advanceClock(30);
    expect(await tryCode(site, oathtool())).toBe(200);
  });

  it('counts a secret only after one right code', async () => {
    const site = await mfaSite();
    const browser = await site.afterPassword();
    const { secret } = (await post(browser, '/account/totp')).json;
    const wrong = await post(browser, '/account/totp/confirm', { code: wrongCode(secret) });
    expect([wrong.status, wrong.json.code]).toEqual([400, 'wrong_code']);
    expect(await statusOf(await site.afterPassword())).toBe(200);
    expect(await tryCode(site, codeOf(secret))).toBe(401);
    expect((await post(browser, '/account/totp/confirm', { code: codeOf(secret) })).status).toBe(
      200,
    );
    expect(await statusOf(await site.afterPassword())).toBe(401);
  });

  it("keeps one login's set-up from another login of that user", async () => {
    const site = await mfaSite();
    const owner = await site.afterPassword();
    const { secret } = (await post(owner, '/account/totp')).json;
    const other = await site.afterPassword();
    const page = await other.postForm('/account/totp/confirm', {
      code: codeOf(secret),
      _csrf: await other.token(),
    });
    expect(page.status).toBe(400);
    expect(page.text).not.toContain(secret.slice(0, 4) + ' ');
    expect(await site.mfa.factorsOf('ann')).toEqual([]);
  });

  it('keeps the old app until the new one is confirmed', async () => {
    const site = await mfaSite();
    const { secret: old, browser, codes } = await site.enrolled();
    const { secret } = (await post(browser, '/account/totp')).json;
    expect(await tryCode(site, nextCode(old))).toBe(200);
    expect((await post(browser, '/account/totp/confirm', { code: codeOf(secret) })).status).toBe(
      200,
    );
    expect(await tryCode(site, nextCode(old))).toBe(401);
    expect(await tryCode(site, codeOf(secret))).toBe(200);
    expect(await tryCode(site, codes[0], 'recovery-code')).toBe(200);
  });

  it('stores no secret or code in the clear, and rotates its key at the next use', async () => {
    const stores = inMemoryStores();
    const withKeys = (keys) => mfaSite({ factors: typedFactors(keys) }, { stores });
    const { secret, codes } = await (await withKeys(ENCRYPTION_KEY)).enrolled();
    const kept = JSON.stringify([
      await stores.records.listByOwner('totp', 'ann'),
      await stores.records.listByOwner('recovery-code', 'ann'),
    ]);
    expect(kept).toContain('lastStep');
    for (const one of [secret, codes[0], codes[0].replaceAll('-', '')])
      expect(kept).not.toContain(one);

    const renewed = await withKeys(OTHER_KEY);
    expect(await statusOf(await renewed.afterPassword())).toBe(401);
    expect(await tryCode(renewed, nextCode(secret))).toBe(503);
    expect(await tryCode(await withKeys([OTHER_KEY, ENCRYPTION_KEY]), codeOf(secret))).toBe(200);
    expect(await tryCode(renewed, nextCode(secret))).toBe(200);
  });

  it("does not open a secret that was copied from another user's record", async () => {
    const site = await mfaSite();
    const { secret } = await site.enrolled({ username: 'bob' });
    const [bobs] = await site.stores.records.listByOwner('totp', 'bob');
    await site.stores.records.create({ ...bobs, id: hashSecret('ann'), owner: 'ann' });
    expect(await tryCode(site, nextCode(secret))).toBe(503);
  });
});

describe('recovery codes', () => {
  it('work once each, however they are typed, until they are renewed', async () => {
    const site = await mfaSite();
    const { codes, browser } = await site.enrolled();
    expect(new Set(codes).size).toBe(10);
    const typed = codes[0].toUpperCase().replaceAll('-', ' ').replaceAll('0', 'O');
    expect(await tryCode(site, typed, 'recovery-code')).toBe(200);
    expect(await tryCode(site, codes[0], 'recovery-code')).toBe(401);
    expect((await browser.get('/account', JSON_ACCEPT)).json).toEqual({
      username: 'ann',
      sections: { totp: { enrolled: true }, 'recovery-code': { remaining: 9 } },
    });
    const { recoveryCodes: fresh } = (await post(browser, '/account/recovery-codes')).json;
    expect(await tryCode(site, codes[1], 'recovery-code')).toBe(401);
    expect(await tryCode(site, fresh[1], 'recovery-code')).toBe(200);
  });

  it('come with a first factor only, and go with the last', async () => {
    const site = await mfaSite();
    const plain = await site.afterPassword();
    expect((await post(plain, '/account/recovery-codes')).json.code).toBe('no_factor');
    const { browser } = await site.enrolled();
    expect((await post(browser, '/account/totp/remove')).status).toBe(204);
    expect(await site.stores.records.listByOwner('recovery-code', 'ann')).toEqual([]);
    expect(await statusOf(await site.afterPassword())).toBe(200);
  });
});

describe('wrong codes', () => {
  it('share one count across logins, kinds and parallel guesses', async () => {
    const site = await mfaSite();
    const { secret, codes } = await site.enrolled();
    const browsers = [];
    for (let index = 0; index < 14; index++) browsers.push(await site.afterPassword());
    const answers = await Promise.all(
      browsers.map((browser, index) =>
        post(browser, index % 2 ? '/login/totp' : '/login/recovery-code', {
          code: wrongCode(secret),
        }),
      ),
    );
    expect(answers.filter(({ status }) => status === 401)).toHaveLength(10);
    expect(await tryCode(site, nextCode(secret))).toBe(429);
    expect(await tryCode(site, codes[0], 'recovery-code')).toBe(429);
    advanceClock(900);
    expect(await tryCode(site, codes[0], 'recovery-code')).toBe(200);
  });

  it("are not cleared by the owner's logins, and have a daily limit", async () => {
    const site = await mfaSite({
      attempts: [{ maxAttempts: 2 }, { maxAttempts: 3, windowSeconds: 86_400 }],
    });
    const { secret } = await site.enrolled();
    const statuses = [];
    for (const next of [wrongCode, nextCode, wrongCode, nextCode])
      statuses.push(await tryCode(site, next(secret)));
    advanceClock(900);
    for (const next of [wrongCode, nextCode]) statuses.push(await tryCode(site, next(secret)));
    expect(statuses).toEqual([401, 200, 401, 429, 401, 429]);
  });
});

describe('when something is broken', () => {
  it.each(['records', 'attempts'])('answers 503 while the %s store is down', async (name) => {
    const memory = inMemoryStores();
    const { store, control } = unreliable(memory[name]);
    const site = await mfaSite(
      { attempts: [{ maxAttempts: 1 }] },
      { stores: { ...memory, [name]: store } },
    );
    const { secret } = await site.enrolled();
    const waiting = await site.afterPassword();
    control.fault = 'reject';
    expect((await withPassword(site.browser())).status).toBe(503);
    expect((await post(waiting, '/login/totp', { code: nextCode(secret) })).status).toBe(503);
    expect(await statusOf(waiting)).toBe(401);
    control.fault = undefined;
    expect((await post(waiting, '/login/totp', { code: codeOf(secret) })).status).toBe(200);
  });

  it('takes an enrolment back if earlier logins cannot be ended', async () => {
    const memory = inMemoryStores();
    const { store, control } = unreliable(memory.sessions);
    const site = await mfaSite({}, { stores: { ...memory, sessions: store } });
    const browser = await site.afterPassword();
    const { secret } = (await post(browser, '/account/totp')).json;
    Object.assign(control, { fault: 'reject', methods: ['listByUser'] });
    expect((await post(browser, '/account/totp/confirm', { code: codeOf(secret) })).status).toBe(
      503,
    );
    expect(await site.mfa.factorsOf('ann')).toEqual([]);
  });

  it('never takes a record of an unknown format for none', async () => {
    const site = await mfaSite();
    await site.stores.records.create({
      kind: 'totp',
      id: hashSecret('ann'),
      owner: 'ann',
      data: { v: 2 },
    });
    expect(await statusOf(await site.afterPassword())).toBe(401);
    expect(await tryCode(site, '123456')).toBe(503);
  });

  it('warns that factors in memory are lost at a restart', async () => {
    const isWarned = ({ log }) =>
      log.some((line) => line.includes('Second factors are kept in memory'));
    expect(isWarned(await mfaSite())).toBe(true);
    const { create, load, take, replace, listByOwner, deleteByOwner } = unreliable(
      inMemoryStores().records,
    ).store;
    const records = { create, load, take, replace, listByOwner, deleteByOwner };
    expect(isWarned(await mfaSite({}, { stores: { ...inMemoryStores(), records } }))).toBe(false);
  });

  it.each([
    [/32 bytes/, () => totp({ issuer: 'Notes', encryptionKey: 'short' })],
    [/32 bytes/, () => totp({ issuer: 'Notes', encryptionKey: [] })],
    [/issuer/, () => totp({ encryptionKey: ENCRYPTION_KEY })],
    [/needs factors/, () => multiFactor({ factors: [totp] })],
    [/required/, () => multiFactor({ factors: typedFactors(), required: true })],
    [/needs values/, () => multiFactor({ factors: typedFactors(), trustProviders: { id: {} } })],
    [
      /only backs up/,
      () =>
        siteSecurity()
          .apply(multiFactor({ factors: [recoveryCodes()] }))
          .build(),
    ],
  ])('refuses a wrong configuration at start-up: %s', (message, configure) => {
    expect(configure).toThrow(message);
  });
});
