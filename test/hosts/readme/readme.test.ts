import { randomBytes } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { TOTP } from 'otpauth';
import { expect, onTestFinished, test, vi } from 'vitest';
import { sampleIn } from '../../accounts/samples.js';
import { repository } from '../support/environment.js';
import { installHost, start } from '../support/index.js';
import { visitor } from '../support/visitor.js';

const email = 'ann@example.com';

test("the README's first example runs from the packed package: sign-up, a second factor and a reset", async () => {
  const folder = await installHost('readme');
  const [, listed] = /^npm install \S+\.tgz (.*)/m.exec(
    readFileSync(join(repository, 'README.md'), 'utf8'),
  );
  const { dependencies } = JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));
  expect(
    listed
      .split(' ')
      .map((name) => name.replace(/(?<=.)@.*/, ''))
      .sort(),
  ).toEqual(Object.keys(dependencies));

  // Only where it listens is changed.
  const code = sampleIn('README.md', 'Wardkeep')
    .replace('listen(3000)', 'listen(process.env.PORT, process.env.HOST)')
    .replace(":3000'", ":' + process.env.PORT");
  writeFileSync(join(folder, 'app.mjs'), code);
  const server = await start(folder, ['node', 'app.mjs'], {
    TOTP_KEY: randomBytes(32).toString('base64'),
  });
  onTestFinished(server.stop);

  const browser = visitor(server.url);
  async function post(path, body = {}) {
    const [, token] = /name="_csrf" value="([^"]+)"/.exec(
      await (await browser.open('/login')).text(),
    );
    const headers = { 'content-type': 'application/json', 'x-csrf-token': token };
    const response = await browser.send(path, {
      method: 'POST',
      headers,
      body: JSON.stringify(body),
    });
    return { status: response.status, ...(await response.json()) };
  }
  const printedToken = (path) =>
    vi.waitUntil(() => new RegExp(`${path}\\?token=([\\w-]+)`).exec(server.output())?.[1], {
      timeout: 30_000,
    });
  const home = async () => (await browser.send('/')).json();

  expect((await post('/register', { email, password: 'tulip anvil harbour' })).status).toBe(202);
  expect(
    (await post('/register/verify', { token: await printedToken('/register/verify') })).status,
  ).toBe(200);
  await post('/login', { username: email, password: 'tulip anvil harbour' });
  expect(await home()).toEqual({ hello: email });
  expect((await post('/webauthn/register/options')).user.name).toBe(email);
  const { secret } = await post('/account/totp');
  const { recoveryCodes } = await post('/account/totp/confirm', {
    code: new TOTP({ secret }).generate(),
  });

  const password = 'walnut compass drizzle';
  await post('/password/forgot', { email });
  await post('/password/reset', { token: await printedToken('/password/reset'), password });
  expect((await home()).status).toBe(401);
  expect((await post('/login', { username: email, password })).code).toBe('factor_required');
  await post('/login/recovery-code', { code: recoveryCodes[0] });
  expect(await home()).toEqual({ hello: email });
  expect(server.output()).not.toContain('[wardkeep]');
});
