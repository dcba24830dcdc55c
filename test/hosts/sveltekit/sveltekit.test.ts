import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasChromium, launchChromium } from '../../support/servers/chromium.js';
import { installHost, run, start } from '../support/index.js';
import { submitLogin, visitor, visitors } from '../support/visitor.js';

let folder, server, ann, bob, nobody;
beforeAll(async () => {
  folder = await installHost('sveltekit');
  // As after `npm install wardkeep`: adapter-node leaves listed dependencies out of its bundle.
  const file = join(folder, 'package.json');
  const manifest = JSON.parse(readFileSync(file, 'utf8'));
  manifest.dependencies.wardkeep = '*';
  writeFileSync(file, JSON.stringify(manifest));
  await run(folder, ['vite', 'build']);
  server = await start(folder, (port) => [
    'env',
    `ORIGIN=http://127.0.0.1:${port}`,
    'node',
    'build',
  ]);
  ({ ann, bob, nobody } = await visitors(server.url));
});
afterAll(() => server?.stop());

async function post(who, path) {
  const [, token] = /name="_csrf" value="([^"]+)"/.exec(await (await who.open('/')).text());
  const headers = { accept: 'application/json', 'x-sveltekit-action': 'true' };
  return who.send(path, { method: 'POST', headers, body: new URLSearchParams({ _csrf: token }) });
}

async function outcome(pending) {
  const response = await pending;
  return [response.status, (await response.text()).includes('secret')];
}
const SHOWN = [200, true];
const FORBIDDEN = [403, false];
const TO_LOGIN = { type: 'redirect', location: expect.stringMatching(/^\/login/) };

test.each([
  '/payroll',
  '/payroll/__data.json',
  '/payroll/__data.json?x-sveltekit-trailing-slash=1',
  '/p%61yroll/__data.json',
  '/de/payroll',
  '/de/payroll/__data.json',
  '/admin/pre',
  '/open/salaries',
  '/open/salaries/__data.json',
  '/open/export',
])('GET %s is for administrators', async (path) => {
  expect(await outcome(bob.send(path))).toEqual(FORBIDDEN);
  expect(await outcome(ann.send(path))).toEqual(SHOWN);
});

test.each(['/payroll', '/open/salaries'])('the action of %s is too', async (path) => {
  expect(await (await post(bob, path)).json()).toMatchObject({ type: 'error', status: 403 });
  expect(await (await post(nobody, path)).json()).toMatchObject({ type: 'error', status: 401 });
  expect(await outcome(post(ann, path))).toEqual(SHOWN);
});

test('an action needs the CSRF token', async () => {
  const response = ann.send('/payroll', { method: 'POST', body: new URLSearchParams() });
  expect(await outcome(response)).toEqual(FORBIDDEN);
});

test('a denial inside a page or an endpoint asks an unknown caller to sign in', async () => {
  const page = await nobody.send('/open/salaries', { headers: { accept: 'text/html' } });
  expect(page.headers.get('location')).toMatch(/^\/login/);
  expect(await (await nobody.send('/open/salaries/__data.json')).json()).toMatchObject(TO_LOGIN);
  expect((await nobody.send('/open/export')).status).toBe(401);
});

test('open pages are open, their data too, and may be prerendered', async () => {
  expect(await (await nobody.send('/__data.json')).json()).toMatchObject({ type: 'data' });
  expect(await (await nobody.send('/about')).text()).toContain('About us');
  expect(readFileSync(join(folder, 'build/prerendered/about.html'), 'utf8')).toContain('About us');
});

test("a rule's variable has the page's value, also after a reroute", async () => {
  for (const path of ['/users/bob/__data.json', '/de/users/bob', '/de/users/bob/a%20b'])
    expect(await (await bob.send(path)).text(), path).toContain('Hello bob');
  expect((await bob.send('/de/users/ann')).status).toBe(403);
});

test("a load function's own fetch meets the rules as its caller", async () => {
  expect(await (await bob.send('/open/relay')).text()).toContain('Relayed 403');
  expect(await (await ann.send('/open/relay')).text()).toContain('secret payroll');
});

test("a redirect that a later hook throws keeps the chain's cookies", async () => {
  expect(await (await visitor(server.url).open('/open/demo')).text()).toContain('Hello bob');
});

test("other errors go to the application's handleError", async () => {
  const response = await ann.send('/open/broken', { headers: { accept: 'application/json' } });
  expect(response.status).toBe(500);
  expect(await response.json()).toEqual({ message: 'Our own text for 500' });
});

describe.skipIf(!hasChromium)('in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  async function homeAs(username?) {
    const page = await browser.newPage();
    onTestFinished(() => page.close());
    if (username) {
      await page.goto(`${server.url}/login`);
      await submitLogin(page, username);
    } else await page.goto(server.url);
    await page.waitForSelector('[data-ready]');
    return page;
  }
  const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();
  const press = (page, name) => page.getByRole('button', { name }).click();
  const sees = (page, name) => page.getByRole('heading', { name }).waitFor();

  test('every URL that the client requests for a guarded page is refused to others', async () => {
    const page = await homeAs('ann');
    const requested = [];
    page.on('request', (request) => {
      const { pathname, search } = new URL(request.url());
      if (!/^\/(_app\/immutable|about|favicon)/.test(pathname))
        requested.push(`${request.method()} ${pathname}${search}`);
    });
    await press(page, 'Save');
    await sees(page, 'secret saved');
    await follow(page, '/de/payroll');
    await sees(page, 'secret payroll');
    await follow(page, '/about');
    await sees(page, 'About us');
    await follow(page, '/payroll?tab=1');
    await sees(page, 'secret payroll');
    await page.reload();

    expect(requested).toEqual([
      'POST /payroll',
      'GET /de/payroll/__data.json?x-sveltekit-invalidated=01',
      'GET /payroll/__data.json?tab=1&x-sveltekit-invalidated=01',
      'GET /payroll?tab=1',
    ]);
    for (const [method, path] of requested.map((line) => line.split(' '))) {
      const ask = (who) => (method === 'POST' ? post(who, path) : who.send(path));
      expect(await outcome(ask(bob)), path).toEqual(FORBIDDEN);
      if (path.includes('__data')) expect(await (await ask(nobody)).json()).toMatchObject(TO_LOGIN);
      else expect(await outcome(ask(nobody)), path).toEqual([401, false]);
    }
  });

  test.each(['/payroll?tab=1', '/open/salaries'])(
    'a click on %s leads through the login and back',
    async (path) => {
      const page = await homeAs();
      await follow(page, path);
      await submitLogin(page, 'ann');
      await sees(page, 'secret');
      expect(page.url()).toBe(server.url + path);
    },
  );

  test.each(['/payroll?tab=1', '/open/salaries'])(
    'a refusal of %s reaches the error page as 403',
    async (path) => {
      const page = await homeAs('bob');
      await follow(page, '/me');
      await sees(page, 'Hello bob');
      await follow(page, path);
      await sees(page, 'Error 403');
      expect(await page.content()).not.toContain('secret');
    },
  );

  test('a refused form reaches the error page as 403', async () => {
    const page = await homeAs('bob');
    await press(page, 'Save');
    await sees(page, 'Error 403');
    expect(await page.content()).not.toContain('secret');
  });

  test.each([
    ['ann', 'secret salaries'],
    ['bob', 'Remote 403'],
    // The call names the open page that it comes from, which must not be what is judged.
    [undefined, 'Remote 401'],
  ])('a remote function gives %s "%s"', async (username, text) => {
    const page = await homeAs(username);
    await press(page, 'Ask');
    await sees(page, text);
    expect(await page.textContent('h1')).toContain(text);
  });
});

test('the build fails for a guarded page that is prerendered, and says why', async () => {
  await expect(run(folder, ['vite', 'build'], { PRERENDER_ADMIN: 'yes' })).rejects.toThrow(
    /\/admin\/pre cannot be guarded/,
  );
});
