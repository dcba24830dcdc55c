import { readFileSync } from 'node:fs';
import { get } from 'node:http';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { hasChromium, launchChromium } from '../../support/servers/chromium.js';
import { installHost, run, start } from '../support/index.js';
import { PASSWORD, submitLogin, visitor, visitors } from '../support/visitor.js';

const PATIENTLY = { timeout: 60_000 };
const NEXT_START = (port) => ['next', 'start', '--hostname', '127.0.0.1', '--port', port];
const AS_PAGE = { headers: { accept: 'text/html' } };
const SHOWN = [200, true];
const FORBIDDEN = [403, false];
const UNKNOWN = [401, false];

let folder, server, ann, bob, nobody, actions;
beforeAll(async () => {
  folder = await installHost('next');
  await run(folder, ['next', 'build']);
  const manifest = readFileSync(join(folder, '.next/server/server-reference-manifest.json'));
  actions = Object.entries(JSON.parse(manifest).node).map(([id, one]) => ({ id, ...one }));
  server = await start(folder, NEXT_START);
  ({ ann, bob, nobody } = await visitors(server.url));
});
afterAll(() => server?.stop());

async function startWith(env, command = NEXT_START) {
  const other = await start(folder, command, env);
  onTestFinished(() => other.stop());
  return other;
}

async function outcome(pending) {
  const response = await pending;
  return [response.status, (await response.text()).includes('secret')];
}

const heading = async (pending) => /<h1>([^<]*)/.exec(await (await pending).text())?.[1];
const pathOf = (location) => new URL(location, server.url).pathname;
const tokenOf = async (who) =>
  /name="_csrf" value="([^"]+)"/.exec(await (await who.open('/me')).text())[1];

/** Opens `path`, and submits the login form that it leads to. */
async function signInAt(who, path, username) {
  const [form] = /<form[^]*?<\/form>/.exec(await (await who.open(path)).text());
  const hidden = [...form.matchAll(/name="([^"]+)" value="([^"]*)"/g)].map((found) =>
    found.slice(1),
  );
  const fields = { ...Object.fromEntries(hidden), username, password: PASSWORD };
  const action = /action="([^"]+)"/.exec(form)[1].replaceAll('&amp;', '&');
  return who.open(action, { method: 'POST', body: new URLSearchParams(fields) });
}

describe('rules', () => {
  test.each([
    '/admin/x',
    '/%61dmin/x',
    '/payroll',
    '/console/x',
    '/CONSOLE/x',
    '/old/x',
    '/lost/x',
    '/de/admin/x',
    '/de/console/x',
    '/open/(..)admin/x',
    '/open/%28..%29admin/x',
    '/open/salaries',
    '/open/export',
    '/unproxied/salaries',
    '/unproxied/report',
  ])('GET %s is for administrators', async (path) => {
    expect(await outcome(bob.send(path))).toEqual(FORBIDDEN);
    expect((await outcome(nobody.send(path)))[1]).toBe(false);
    if (!path.includes('%')) expect(await outcome(ann.send(path))).toEqual(SHOWN);
  });

  test.each([
    '/payroll.rsc',
    '/payroll.segments/_tree.segment.rsc',
    '/_next/data/BUILD/payroll.json',
    '/_next/data/BUILD/console/x.json',
    '/open/../payroll',
    '/open/%2e%2e/payroll',
    '/_next/static/../../payroll',
    '/console/x%3Fy',
    '/console/x%23y',
  ])('%s is refused as well', async (spelling) => {
    const path = spelling.replace('BUILD', readFileSync(join(folder, '.next/BUILD_ID'), 'utf8'));
    // Not by fetch, which would tidy the path.
    const options = { host: '127.0.0.1', port: server.port, path };
    const response = await new Promise((resolve) =>
      get({ ...options, headers: { cookie: bob.cookie() } }, resolve),
    );
    expect(response.resume().statusCode).toBe(403);
  });

  test('a rewrite with a condition counts when the condition holds', async () => {
    const init = { headers: { 'x-area': 'admin' } };
    expect(await outcome(bob.send('/open/area', init))).toEqual(FORBIDDEN);
    expect(await outcome(ann.send('/open/area', init))).toEqual(SHOWN);
    expect((await bob.send('/open/area')).status).toBe(404);
  });

  test('the image optimizer meets the rule of the image', async () => {
    const image = (who, url) => who.send(`/_next/image?url=${url}&w=64&q=75`);
    expect((await image(nobody, '/open/logo.png')).status).toBe(200);
    expect((await ann.send('/admin/chart.png')).status).toBe(200);
    // The optimizer fetches with no cookies, so nothing guarded gets into its cache.
    expect((await image(ann, '/admin/chart.png')).status).toBe(401);
    expect((await image(nobody, '/admin/chart.png')).status).toBe(401);
    expect((await image(bob, '/admin/chart.png')).status).toBe(403);
    expect((await image(bob, '/console/chart.png')).status).toBe(401);
  });
});

describe('the caller', () => {
  test('a visitor is sent to the login by a relative address, and then back', async () => {
    const guest = visitor(server.url);
    const response = await guest.send('/admin/x', AS_PAGE);
    expect([response.status, response.headers.get('location')]).toEqual([
      302,
      expect.stringMatching(/^\/login/),
    ]);
    expect(await heading(signInAt(guest, '/admin/x', 'ann'))).toBe('secret x');
  });

  test('concurrent renders each see their own user', async () => {
    const callers = Array.from({ length: 20 }, (_, index) => (index % 2 ? 'ann' : 'bob'));
    const seen = callers.map((name) => heading({ ann, bob }[name].send('/me')));
    expect(await Promise.all(seen)).toEqual(callers.map((name) => `You are ${name}`));
  });

  test('a page verifies credentials itself, where the proxy does not run', async () => {
    const basic = (password) => ({
      headers: { authorization: `Basic ${btoa(`ann:${password}`)}` },
    });
    expect(await outcome(nobody.send('/unproxied/salaries', basic(PASSWORD)))).toEqual(SHOWN);
    expect(await outcome(nobody.send('/unproxied/salaries', basic('no')))).toEqual([307, false]);
  });

  test('a remembered user is known to the very first page', async () => {
    const first = visitor(server.url);
    await first.signIn('bob');
    const [cookie] = /remember-me=[^;]+/.exec(first.cookie());
    const back = visitor(server.url);
    expect(await heading(back.send('/me', { headers: { cookie } }))).toBe('You are bob');
    expect(await heading(back.send('/me'))).toBe('You are bob');
  });

  test("a page's CSRF token signs the user out", async () => {
    const user = visitor(server.url);
    await user.signIn('bob');
    const cookie = user.cookie();
    const body = new URLSearchParams({ _csrf: await tokenOf(user) });
    await user.open('/logout', { method: 'POST', body });
    expect(await heading(fetch(server.url, { headers: { cookie } }))).toBe('Hello stranger');
  });

  test("the application's own login page works", async () => {
    const guest = visitor((await startWith({ OWN_LOGIN: '1' })).url);
    expect(await heading(signInAt(guest, '/me', 'bob'))).toBe('You are bob');
  });

  test('with two logins, a page must name its chain', async () => {
    const { url, output } = await startWith({ STAFF_CHAIN: '1' });
    const user = visitor(url);
    expect((await user.signIn('bob')).status).toBe(500);
    await expect.poll(output, PATIENTLY).toContain('Several chains have a login');
    expect(await heading(user.send('/open/realms'))).toBe('undefined and bob');
  });

  test('a page that would lose a cookie fails, and says why', async () => {
    expect((await visitor(server.url).send('/open/sign-in')).status).toBe(500);
    await expect.poll(server.output, PATIENTLY).toContain('Next lets no page set a cookie');
  });
});

describe('caches', () => {
  test.each(['/open/cached/built', '/open/cached/new', '/open/forced/new'])(
    '%s is rendered for each user',
    async (path) => {
      expect(await heading(ann.send(path))).toBe('Hello ann');
      expect(await heading(bob.send(path))).toBe('Hello bob');
    },
  );

  test('a page that Next is set on caching shows no user, and the log has the fix', async () => {
    for (const who of [ann, bob]) expect((await who.send('/open/lazy/new')).status).toBe(500);
    await expect.poll(server.output, PATIENTLY).toContain("dynamic = 'force-dynamic'");
  });

  describe.each(['/open/memo', '/open/memo/handler'])('a cached function under %s', (path) => {
    test.each(['user', 'method'])('cannot learn its caller by a %s', async (way) => {
      for (const who of [ann, bob])
        expect(await outcome(who.send(`${path}?way=${way}`))).toEqual([500, false]);
      await expect.poll(server.output, PATIENTLY).toContain('A cached function asked');
    });

    test("sees nobody with 'use cache', and may be given the name", async () => {
      expect(await heading(ann.send(`${path}?way=directive`))).toBe('nobody');
      expect(await heading(ann.send(`${path}?way=argument`))).toBe('Hello ann');
      expect(await heading(bob.send(`${path}?way=argument`))).toBe('Hello bob');
    });
  });

  test('a static page behind a rule is not for shared caches', async () => {
    const { headers } = await ann.send('/payroll');
    expect(headers.get('x-nextjs-prerender')).toContain('1');
    expect(headers.get('cache-control')).toBe('no-cache, no-store, max-age=0, must-revalidate');
    expect(headers.get('x-frame-options')).toBe('DENY');
  });

  test("nor is it when the chain's Cache-Control is turned off", async () => {
    const user = visitor((await startWith({ NO_CACHE_HEADER: '1' })).url);
    await user.signIn('ann');
    expect((await user.send('/payroll')).headers.get('cache-control')).toBe('private, no-cache');
  });

  test("the client's files stay cacheable", async () => {
    const [script] = /\/_next\/static\/[^"]+\.js/.exec(await (await bob.send('/')).text());
    expect((await bob.send(script)).headers.get('cache-control')).toContain('immutable');
  });
});

describe('denials', () => {
  test('a page sends an unknown caller to the login, and a handler answers 401', async () => {
    const response = await nobody.send('/open/salaries', AS_PAGE);
    expect(pathOf(response.headers.get('location'))).toBe('/login');
    expect(await outcome(nobody.send('/open/export'))).toEqual(UNKNOWN);
  });

  test("other errors stay the application's", async () => {
    expect((await ann.send('/open/broken')).status).toBe(500);
    await expect.poll(server.output, PATIENTLY).toContain('Broken on purpose');
  });
});

describe('server actions', () => {
  const idOf = (name) => actions.find((one) => JSON.stringify(one).includes(`"${name}"`)).id;
  const post = (who, path, headers, body) =>
    fetch(server.url + path, {
      method: 'POST',
      headers: { cookie: who.cookie(), origin: server.url, ...headers },
      body,
      redirect: 'manual',
    });
  const call = (who, path, headers = {}, id = idOf('raise')) =>
    post(who, path, { 'next-action': id, ...headers }, '[]');
  function submit(who, path, headers = {}) {
    const form = new FormData();
    form.set(`$ACTION_ID_${idOf('raise')}`, '');
    return post(who, path, headers, form);
  }

  test.each(['/', '/admin/x', '/open/salaries', '/unproxied/salaries'])(
    'an action posted to %s meets its own rule',
    async (path) => {
      expect(await (await call(ann, path)).text()).toContain('secret raise by ann');
      expect(await (await call(bob, path)).text()).not.toContain('secret');
      expect(await (await call(nobody, path)).text()).not.toContain('secret');
    },
  );

  test.each(['/', '/admin/x'])('a refusal at %s is 403, or leads to the login', async (path) => {
    expect((await call(bob, path)).status).toBe(403);
    // Without JavaScript, Next makes a 404 of any refusal from inside an action.
    expect((await submit(bob, path)).status).toBe(path === '/' ? 404 : 403);
    expect((await submit(ann, path)).status).toBe(200);
    expect((await call(nobody, path)).headers.get('x-action-redirect')).toMatch(/^\/login/);
  });

  test('the build exposes only the guarded functions, not those inside them', () => {
    // Next also lists each function that has 'use cache'.
    const listed = actions.filter((one) => !JSON.stringify(one).includes('$$RSC_SERVER_CACHE'));
    expect(listed.map(({ id }) => id).sort()).toEqual(
      ['raise', 'signIn', 'signOut'].map(idOf).sort(),
    );
  });

  test.each([
    { origin: 'http://other.test' },
    { origin: 'null' },
    { 'sec-fetch-site': 'same-site' },
    { origin: 'http://other.test', 'x-forwarded-host': 'other.test' },
  ])('a request with %o is refused, for an action or dressed as one', async (headers) => {
    for (const send of [call, submit])
      for (const path of ['/', '/open/plain'])
        expect(await outcome(send(ann, path, headers))).toEqual(FORBIDDEN);
  });

  test('an action with no Origin needs the token', async () => {
    const headers = { cookie: ann.cookie(), 'next-action': idOf('raise') };
    const send = () => outcome(fetch(server.url, { method: 'POST', headers, body: '[]' }));
    expect(await send()).toEqual(FORBIDDEN);
    headers['x-csrf-token'] = await tokenOf(ann);
    expect(await send()).toEqual(SHOWN);
  });

  test('other posts still need the token, and keep their body', async () => {
    expect(await outcome(post(ann, '/open/plain', {}, new FormData()))).toEqual(FORBIDDEN);
    expect(await outcome(call(ann, '/open/export'))).toEqual(FORBIDDEN);
    const body = new URLSearchParams({ _csrf: await tokenOf(ann) });
    expect(await (await post(ann, '/open/export', {}, body)).text()).toBe(`secret ${body}`);
  });
});

describe('forwarding headers', () => {
  const FROM_OFFICE = { headers: { 'x-forwarded-for': '203.0.113.9' } };

  test("Next's own bring no warning, a client's no address, and a real proxy's a warning", async () => {
    const { url, output } = await startWith({});
    const guest = visitor(url);
    expect(await heading(guest.signIn('bob'))).toBe('Hello bob');
    expect(await outcome(guest.send('/office', FROM_OFFICE))).toEqual(FORBIDDEN);
    expect(output()).not.toContain('Forwarding headers');
    await guest.send('/', { headers: { 'x-forwarded-proto': 'https' } });
    await expect.poll(output, PATIENTLY).toContain('Forwarding headers');
  });

  test('they count with trustProxy', async () => {
    const { url, output } = await startWith({ TRUST_PROXY: '1' });
    const guest = visitor(url);
    expect(await outcome(guest.send('/office', FROM_OFFICE))).toEqual(SHOWN);
    expect(await outcome(guest.send('/office'))).toEqual(UNKNOWN);
    expect(output()).not.toContain('count as one');
  });

  test('without it, the log says once that all clients count as one', () => {
    expect(server.output().match(/count as one.*trustProxy: 1/g)).toHaveLength(1);
  });
});

describe('start-up', () => {
  test("stores in one bundle's memory are refused as the chain loads", async () => {
    const { url, output } = await startWith({ PRIVATE_STORES: '1' });
    expect(await outcome(fetch(`${url}/payroll`))).toEqual([500, false]);
    await expect.poll(output, PATIENTLY).toMatch(/must be shared.*sharedMemoryStores/);
  });

  test.each([
    ['secure(chain({ stores: inMemoryStores() }))', 'must be shared'],
    ['secure(chain()).action(async () => 1)', "posted to any page's URL"],
    ["secure(chain()).forPath('/admin/**')", 'takes the path of a page'],
    ["await secure(chain()).proxy(new Request('http://localhost'))", 'serverExternalPackages'],
  ])('%s fails with the fix', async (code, message) => {
    const script = `
      import { HttpSecurity, inMemoryStores } from 'wardkeep';
      import { secure, sharedMemoryStores } from 'wardkeep/next';
      const chain = (options = { stores: sharedMemoryStores() }) => new HttpSecurity(options).build();
      ${code};`;
    await expect(run(folder, ['node', '--input-type=module', '-e', script])).rejects.toThrow(
      message,
    );
  });

  test('shared memory is said to serve one process', () => {
    expect(server.output().match(/serves one process/g)).toHaveLength(1);
    expect(server.output()).not.toContain('custom server');
  });

  test('a custom server is warned', async () => {
    const { output } = await startWith({}, ['node', 'custom-server.js']);
    await expect.poll(output, PATIENTLY).toMatch(/does not protect Next.*wardkeep\/next/);
  });

  test('one that loads Next after secure() is warned at its first page', async () => {
    const { url, output } = await startWith({ LOAD_LATE: '1' }, ['node', 'custom-server.js']);
    expect(output()).not.toContain('does not protect Next');
    await (await fetch(url)).text();
    await expect.poll(output, PATIENTLY).toContain('does not protect Next');
  });
});

describe.skipIf(!hasChromium)('in Chromium', () => {
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  async function tabOf(username?, options = {}) {
    const page = await browser.newPage(options);
    onTestFinished(() => page.close());
    if (!username) return page;
    await page.goto(`${server.url}/login`);
    await submitLogin(page, username);
    await page.getByRole('heading', { name: `Hello ${username}` }).waitFor();
    return page;
  }

  async function openHome(page) {
    await page.goto(server.url);
    await page.waitForSelector('[data-ready]');
    return page;
  }

  test.each(['/payroll', '/admin/x', '/console/x'])(
    "every request of Next's client for %s is refused to others",
    async (path) => {
      const page = await tabOf('ann');
      const sent = [];
      page.on('request', (one) => pathOf(one.url()).startsWith(path) && sent.push(one));
      await openHome(page);
      await expect.poll(() => sent.length, PATIENTLY).toBeGreaterThan(0);
      await page.click(`a[href="${path}"]`);
      await page.locator('h1', { hasText: 'secret' }).waitFor();
      if (path !== '/payroll') {
        await page.click('#raise');
        await page.getByText('secret raise by ann').waitFor();
      }
      await page.reload();

      const kinds = new Set();
      const shown = [];
      for (const one of [...sent]) {
        const [headers, method] = [one.headers(), one.method()];
        const init = { method, headers, body: one.postData() };
        kinds.add(kindOf(headers));
        expect(await outcome(bob.send(one.url(), init))).toEqual(FORBIDDEN);
        expect([UNKNOWN, [302, false]]).toContainEqual(await outcome(nobody.send(one.url(), init)));
        shown.push(await outcome(ann.send(one.url(), init)));
      }
      const dynamic = path === '/payroll' ? [] : ['navigation', 'action'];
      expect([...kinds]).toEqual(expect.arrayContaining(['prefetch', 'document', ...dynamic]));
      expect(shown.map(([status]) => status)).toEqual(shown.map(() => 200));
      expect(shown).toContainEqual(SHOWN);
    },
  );

  function kindOf(headers) {
    if (headers['next-action']) return 'action';
    if (headers['next-router-prefetch']) return 'prefetch';
    return headers.rsc ? 'navigation' : 'document';
  }

  test('a link leads a visitor through the login to its page', async () => {
    const page = await openHome(await tabOf());
    await page.click('a[href="/payroll"]');
    await page.waitForURL((url) => url.pathname === '/login');
    await submitLogin(page, 'ann');
    await page.getByRole('heading', { name: 'secret payroll' }).waitFor();
    expect(pathOf(page.url())).toBe('/payroll');
  });

  test('a refused action shows forbidden.js', async () => {
    const page = await openHome(await tabOf('bob'));
    await page.click('#raise');
    await page.getByRole('heading', { name: 'Not for you' }).waitFor();
    expect(await page.content()).not.toContain('secret');
  });

  test.each(['/', '/admin/x'])(
    'an action on %s after the session leads to the login',
    async (path) => {
      const page = await tabOf('ann');
      await page.goto(server.url + path);
      await page.waitForSelector('[data-ready]');
      await page.context().clearCookies();
      await page.click('#raise');
      await page.waitForURL((url) => url.pathname === '/login');
      expect(await page.locator('[name=password]').count()).toBe(1);
    },
  );

  test('an action works without JavaScript', async () => {
    const page = await tabOf('ann', { javaScriptEnabled: false });
    await page.click('#raise');
    await page.getByText('secret raise').waitFor();
    expect(await page.textContent('output')).toBe('secret raise by ann');
  });

  test('actions sign in and out', async () => {
    const page = await openHome(await tabOf());
    await submitLogin(page, 'bob');
    await page.getByRole('heading', { name: 'Hello bob' }).waitFor();
    await page.click('#sign-out');
    await page.getByRole('heading', { name: 'Hello stranger' }).waitFor();
    await page.check('[name=leave]');
    await submitLogin(page, 'ann');
    await page.getByRole('heading', { name: 'You are ann' }).waitFor();
    expect(pathOf(page.url())).toBe('/me');
  });
});
