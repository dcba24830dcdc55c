import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { hasChromium, launchChromium } from '../../support/servers/chromium.js';
import { installHost, run, start } from '../support/index.js';
import { submitLogin, visitor, visitors } from '../support/visitor.js';

let folder;
beforeAll(async () => {
  folder = await installHost('react-router');
  await run(folder, ['react-router', 'build']);
});

/** Runs the application, set up as `server.js` calls `setup`, for the enclosing tests. */
function serving(setup, env = {}) {
  const site = {};
  beforeAll(async () => {
    site.server = await start(folder, ['node', 'server.js'], {
      ...env,
      SETUP: setup,
      NODE_ENV: 'production',
    });
    if (setup !== 'build-only') Object.assign(site, await visitors(site.server.url));
  });
  afterAll(() => site.server?.stop());
  return site;
}

async function post(who, path) {
  const [, token] = /name="_csrf" value="([^"]+)"/.exec(await (await who.open('/')).text());
  return who.send(path, { method: 'POST', body: new URLSearchParams({ _csrf: token }) });
}

async function outcome(pending) {
  const response = await pending;
  return [response.status, (await response.text()).includes('secret')];
}
const SHOWN = [200, true];
const FORBIDDEN = [403, false];

describe.each(['adapter', 'lazy', 'secure-only'])('set up as %s', (setup) => {
  const site = serving(setup);

  test.each(['/admin', '/admin.data', '/ADMIN.data', '/admin/.data', '/handbook.data'])(
    'GET %s is for administrators',
    async (path) => {
      expect(await outcome(site.bob.send(path))).toEqual(FORBIDDEN);
      expect(await outcome(site.ann.send(path))).toEqual(SHOWN);
    },
  );

  test("an escape in the name of a prerendered file does not skip the page's rule", async () => {
    expect(await outcome(site.bob.send('/handbook.dat%61'))).toEqual(FORBIDDEN);
    expect(await outcome(site.ann.send('/handbook.dat%61'))).toEqual(SHOWN);
  });

  test('a forwarded scheme cannot choose the route', async () => {
    const send = (scheme) => site.bob.send('/', { headers: { 'x-forwarded-proto': scheme } });
    expect(await outcome(send('http://localhost/admin.data?'))).toEqual([400, false]);
    expect((await send('http')).status).toBe(200);
  });

  test('POST /admin.data runs the action only for an administrator', async () => {
    expect(await outcome(post(site.bob, '/admin.data'))).toEqual(FORBIDDEN);
    expect(await outcome(post(site.ann, '/admin.data'))).toEqual(SHOWN);
  });

  test('the log and the audit name the fix if, and only if, the reading is missing', async () => {
    const isMissing = setup === 'secure-only';
    await site.ann.send('/me.data');
    await site.ann.send('/me.data');
    const warnings = () => site.server.output().match(/secureBuild\(\)/g) ?? [];
    await vi.waitFor(() => expect(warnings()).toHaveLength(isMissing ? 1 : 0));
    expect(site.server.output().includes('missing-reading')).toBe(isMissing);
  });
});

describe('with secureBuild() and no secure()', () => {
  const site = serving('build-only');

  test('no loader runs, and the log says why', async () => {
    expect(await outcome(visitor(site.server.url).send('/admin.data'))).toEqual([500, false]);
    await vi.waitFor(() => expect(site.server.output()).toContain('that secure() guards'));
  });
});

describe('with the adapter', () => {
  const site = serving('adapter');

  test('the data of an open page is open', async () => {
    for (const path of ['/_root.data', '/about.data'])
      expect((await site.nobody.send(path)).status).toBe(200);
  });

  test("a rule's variable has the page's value", async () => {
    expect(await (await site.bob.send('/users/bob.data')).text()).toContain('Hello bob');
    expect((await site.bob.send('/users/ann.data')).status).toBe(403);
  });

  test("the file of a prerendered page meets the page's rule", async () => {
    for (const path of ['/handbook/index.html', '/handbook/%69ndex.htm%6C']) {
      expect(await outcome(site.bob.send(path))).toEqual(FORBIDDEN);
      expect(await outcome(site.ann.send(path))).toEqual(SHOWN);
    }
  });

  test.each(['/open/salaries', '/open/salaries.data', '/open/salaries.csv', '/open/wrapped'])(
    'a denial inside %s is a 403',
    async (path) => {
      expect(await outcome(site.bob.send(path))).toEqual(FORBIDDEN);
      expect(await outcome(site.ann.send(path))).toEqual(SHOWN);
    },
  );

  test('a denial in an action is a 403, or a 401 for an unknown caller', async () => {
    expect(await outcome(post(site.bob, '/open/salaries.data'))).toEqual(FORBIDDEN);
    expect(await outcome(post(site.nobody, '/open/salaries.data'))).toEqual([401, false]);
    expect(await outcome(post(site.ann, '/open/salaries.data'))).toEqual(SHOWN);
  });

  test.each(['/open/salaries', '/open/salaries.csv', '/open/wrapped'])(
    'a denial inside %s asks an unknown caller to sign in',
    async (path) => {
      const page = await site.nobody.send(path, { headers: { accept: 'text/html' } });
      expect(page.status).toBe(302);
      expect(page.headers.get('location')).toMatch(/^\/login/);
      const script = await site.nobody.send(path);
      expect(script.status).toBe(401);
      expect(await script.json()).toMatchObject({ code: 'authentication_required' });
    },
  );

  test('other errors stay 500', async () => {
    expect((await site.ann.send('/open/broken')).status).toBe(500);
  });

  describe.skipIf(!hasChromium)('in Chromium', () => {
    let browser;
    beforeAll(async () => void (browser = await launchChromium()));
    afterAll(() => browser?.close());

    async function homeAs(username?) {
      const page = await browser.newPage();
      onTestFinished(() => page.close());
      if (username) {
        await page.goto(`${site.server.url}/login`);
        await submitLogin(page, username);
      } else await page.goto(site.server.url);
      await page.waitForSelector('[data-ready]');
      return page;
    }
    const follow = (page, name) => page.getByRole('link', { name, exact: true }).click();
    const sees = (page, name) => page.getByRole('heading', { name }).waitFor();

    test('every URL that the client requests for a guarded page is refused to others', async () => {
      const page = await homeAs('ann');
      const requested = [];
      page.on('request', (request) => {
        const { pathname, search } = new URL(request.url());
        if (!/^\/(assets\/|__manifest|_root|favicon)/.test(pathname))
          requested.push(`${request.method()} ${pathname}${search}`);
      });
      await page.getByRole('button').click();
      await sees(page, 'secret saved');
      await follow(page, '/admin?tab=1');
      await sees(page, 'secret settings');
      await follow(page, '/handbook');
      await sees(page, 'secret handbook');
      await follow(page, '/admin/');
      await sees(page, 'secret settings');
      await page.reload();

      expect(requested).toEqual([
        'POST /admin.data',
        'GET /admin.data?tab=1',
        'GET /handbook.data',
        'GET /admin.data',
        'GET /admin/',
      ]);
      for (const [method, path] of requested.map((line) => line.split(' '))) {
        const ask = (who) => outcome(method === 'POST' ? post(who, path) : who.send(path));
        const isNavigation = method === 'GET' && path.includes('.data');
        expect(await ask(site.bob), path).toEqual(FORBIDDEN);
        expect(await ask(site.nobody), path).toEqual([isNavigation ? 204 : 401, false]);
      }
    });

    test.each(['/admin?tab=1', '/open/salaries'])(
      'a click on %s leads through the login and back',
      async (path) => {
        const page = await homeAs();
        await follow(page, path);
        await submitLogin(page, 'ann');
        await sees(page, 'secret');
        expect(page.url()).toBe(site.server.url + path);
      },
    );

    test.each(['/admin?tab=1', '/open/salaries'])(
      'a refusal of %s reaches the error boundary as 403',
      async (path) => {
        const page = await homeAs('bob');
        await follow(page, '/me');
        await sees(page, 'Hello bob');
        await follow(page, path);
        await sees(page, 'Error 403');
        expect(await page.content()).not.toContain('secret');
      },
    );
  });
});

describe('under a basename, with trailing slashes kept', () => {
  const env = { BASENAME: '/shop' };
  beforeAll(() => run(folder, ['react-router', 'build'], env));
  const site = serving('adapter', env);

  test('data URLs meet the rules of their pages', async () => {
    expect((await site.nobody.send('/shop/_.data')).status).toBe(200);
    for (const path of ['/shop/admin.data', '/shop/admin/_.data']) {
      expect(await outcome(site.bob.send(path))).toEqual(FORBIDDEN);
      expect(await outcome(site.ann.send(path))).toEqual(SHOWN);
    }
  });

  test.skipIf(!hasChromium)('a click leads through the login and back', async () => {
    const browser = await launchChromium();
    onTestFinished(() => browser.close());
    const page = await browser.newPage();
    await page.goto(`${site.server.url}/shop/`);
    await page.waitForSelector('[data-ready]');
    await page.getByRole('link', { name: '/admin/', exact: true }).click();
    await submitLogin(page, 'ann');
    await page.getByRole('heading', { name: 'secret settings' }).waitFor();
    expect(page.url()).toBe(`${site.server.url}/shop/admin/`);
  });
});
