import { readFileSync } from 'node:fs';
import { expect, it } from 'vitest';
import { createDelegatingPasswordEncoder } from 'wardkeep';
import { captureLog } from '../web/session/site.js';
import { importSample } from './samples.js';
import { accountsSite, ANN, PASSWORD, tokenIn } from './site.js';

const { hashes } = JSON.parse(
  readFileSync(
    new URL('../stored-formats/fixtures/other-libraries-hashes.json', import.meta.url),
    'utf8',
  ),
);
const [betterAuth, mongoose] = hashes;
const encoder = createDelegatingPasswordEncoder();

function storedForm({ salt, hash, options }) {
  if (!salt) return hash;
  const cost = options.iterations ? `${options.digestAlgorithm}:${options.iterations}:` : '';
  return `{passport-local-mongoose}${cost}${salt}:${hash}`;
}

it.each(hashes)('a hash by $writer $options matches $password alone', async (one) => {
  expect(await encoder.matches(one.password, storedForm(one))).toBe(true);
  expect(await encoder.matches(`${one.password}!`, storedForm(one))).toBe(false);
});

it("leaves a bare hash of Better Auth's layout to the application's fallback", async () => {
  const own = createDelegatingPasswordEncoder({
    fallback: { encode: () => '', matches: (raw) => raw === 'own' },
  });
  expect(await own.matches('own', betterAuth.hash)).toBe(true);
  expect(await own.matches(betterAuth.password, `{better-auth}${betterAuth.hash}`)).toBe(true);
});

it('never matches a hash that is cut off, or too costly to check', async () => {
  captureLog();
  const { password, salt, hash } = mongoose;
  for (const payload of [
    `${salt}:`,
    `${salt}:${hash.slice(0, 2)}`,
    `sha256:999999999:${salt}:${hash}`,
  ]) {
    expect(await encoder.matches(password, `{passport-local-mongoose}${payload}`)).toBe(false);
  }
});

it.each([
  ['From Better Auth', betterAuth, { emailVerified: 1, name: 'Ann', password: betterAuth.hash }],
  ['From Passport', mongoose, { salt: mongoose.salt, hash: mongoose.hash }],
])(
  "%s: the manual's import keeps the id and password, and a login upgrades the hash",
  async (heading, { password }, row) => {
    const site = await accountsSite({ passwordEncoder: undefined });
    const { importUser } = await importSample('moving-in.md', heading);
    const run = () =>
      importUser(site.accounts, { id: 'Zx81', email: 'Ann@Example.com', ...row }, true);
    await run();
    await expect(run()).rejects.toMatchObject({ code: 'email_taken' });
    expect((await (await site.signedIn(ANN, password)).get('/me')).json.username).toBe('Zx81');
    expect(site.store.findByEmail(ANN).password).toMatch(/^\{argon2\}/);
    expect(await site.loginStatus(ANN, password)).toBe(200);
  },
);

it('mails an unverified user a link at their first login, and takes their old password there', async () => {
  const site = await accountsSite({ passwordEncoder: undefined });
  await site.accounts.create({
    email: ANN,
    passwordHash: '{noop}old',
    emailVerified: false,
    authorities: ['ROLE_ADMIN'],
  });
  expect(await site.loginStatus(ANN, 'old')).toBe(401);
  await site.post('/register/verify', {
    token: tokenIn((await site.newMails())[0]),
    password: 'old',
  });
  expect((await (await site.signedIn(ANN, 'old')).get('/me')).json.authorities).toEqual([
    'ROLE_ADMIN',
  ]);
});

it('takes no import for verified or enabled by default, or by a misspelt column', async () => {
  const { accounts } = await accountsSite();
  for (const fields of [
    { passwordHash: 'x' },
    { emailVerified: undefined },
    { enabled: 'false' },
    { username: ANN },
    { password: PASSWORD, passwordHash: 'x', emailVerified: true },
  ]) {
    await expect(accounts.create({ email: ANN, ...fields })).rejects.toThrow(TypeError);
  }
});
