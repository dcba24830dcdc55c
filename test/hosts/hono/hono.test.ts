import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { expectGuarded, signIn, USERS } from '../support/form-login.js';
import { installHost, run, start } from '../support/index.js';

let folder;
let bun;
beforeAll(async () => {
  folder = await installHost('hono');
  writeFileSync(join(folder, 'users.json'), JSON.stringify(USERS));
  // Install scripts are off, so nothing has linked Bun's binary for this platform.
  const builds = join(folder, 'node_modules', '@oven');
  bun = readdirSync(builds)
    .map((name) => join(builds, name, 'bin', 'bun'))
    .find((path) => existsSync(path));
});

describe.each([
  ['Bun', () => [bun, '--no-install', 'serve-bun.js']],
  ['workerd', () => ['node', 'serve-workerd.js']],
])('Hono on %s, with the chain built at the top level', (_, command) => {
  async function serve(entry) {
    const server = await start(folder, [...command(), entry]);
    onTestFinished(server.stop);
    return server;
  }

  test('signs users in and keeps them apart, without a warning about hashes', async () => {
    const server = await serve('./app.js');
    await expectGuarded(server.url);
    expect(server.output()).not.toContain('could not be loaded');
  });

  test('serves more logins at once than it hashes at once', async () => {
    const { url } = await serve('./app.js');
    const names = ['ann', 'bob', 'ann', 'cy', 'ann', 'bob', 'ann', 'cy'];
    const greet = async (name) => (await (await signIn(url, name))('/')).text;
    expect(await Promise.all(names.map(greet))).toEqual(names.map((name) => `Hello ${name}`));
  });

  test("runs the manual's sample, which has at most 15 lines", async () => {
    const [, sample] = /```js\n(.*?)```/s.exec(
      readFileSync('docs/tasks/hosts/bun-and-workers.md', 'utf8'),
    );
    expect(sample.trimEnd().split('\n').length).toBeLessThanOrEqual(15);
    writeFileSync(join(folder, 'sample.js'), sample);
    const { url } = await serve('./sample.js');
    expect((await fetch(url)).status).toBe(401);
    expect((await (await signIn(url, 'ann'))('/')).text).toBe('Hello ann');
  });
});

test('require and import reach one copy in Bun', async () => {
  expect(await run(folder, [bun, '--no-install', 'one-copy.cjs'])).toContain('{"copies":1}');
});
