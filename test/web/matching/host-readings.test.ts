import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { currentUser, FilterChainProxy, HttpSecurity } from 'wardkeep';
import { explain } from 'wardkeep/audit';
import { captureLog, serve, trustingHttp } from '../../support/guarded-server.js';

const ADMIN = { as: 'ROLE_ADMIN' };
const USER = { as: 'ROLE_USER' };
const chainOf = (declare) => trustingHttp().authorizeRequests(declare).build();
const usual = () =>
  chainOf((rules) =>
    rules
      .antMatchers('/about', '/trpc/public.*', '/rpc/public.*', '/games/*.data')
      .permitAll()
      .antMatchers('/admin/**', '/payroll', '/trpc/admin.*', '/rpc/admin.*', '/vault/*.view')
      .hasRole('ADMIN')
      .anyRequest()
      .authenticated(),
  );
const withReadings = (...readings) => new FilterChainProxy(usual(), { readings });
const consoleRewrite = ({ rawPath }) =>
  rawPath.startsWith('/console/') ? rawPath.replace('/console', '/admin') : undefined;
const image = ({ rawPath, query }) => (rawPath === '/image' ? query.getAll('url') : undefined);
const view = {
  replacesPath: true,
  read: ({ rawPath }) => (rawPath.endsWith('.view') ? rawPath.slice(0, -5) : undefined),
};

describe('readings that an application gives', () => {
  test('each path must be granted, and so must the one that was sent', async () => {
    const { status } = await serve(withReadings(consoleRewrite, image));
    expect(await status('/console/x', USER)).toBe(403);
    expect(await status('/console/x', ADMIN)).toBe(200);
    expect(await status('/image?url=/about&url=/ADMIN/chart.png', USER)).toBe(403);
    expect(await status('/image?url=/about', USER)).toBe(200);
    expect(await status('/image?url=/about')).toBe(401);
  });

  test('a reading is applied to what an earlier one gave', async () => {
    const { status } = await serve(withReadings(image, consoleRewrite));
    expect(await status('/image?url=/console/x', USER)).toBe(403);
  });

  test('a query is cut off a path, and letters outside ASCII are accepted', async () => {
    const { status } = await serve(withReadings(image));
    expect(await status('/image?url=/payroll%3Fa', USER)).toBe(403);
    expect(await status('/image?url=/payroll%23a', USER)).toBe(403);
    expect(await status('/image?url=/caf%C3%A9%20au%20lait.png', USER)).toBe(200);
  });

  test.each(['/a/../admin', '//admin', 'admin', '/a%25', '/a%5Cb', '/a;b'])(
    'the firewall refuses the path %s',
    async (path) => {
      const { status } = await serve(withReadings(image));
      expect(await status(`/image?url=${path}`, ADMIN)).toBe(400);
    },
  );

  test('the number of paths is bounded', async () => {
    const { status } = await serve(withReadings(image));
    const urls = (count) => Array.from({ length: count }, (_, n) => `url=/${n}`).join('&');
    expect(await status(`/image?${urls(255)}`, USER)).toBe(200);
    expect(await status(`/image?${urls(256)}`, USER)).toBe(400);
  });

  test.each([
    ['null', () => null],
    ['a promise', async () => undefined],
    ['an error', () => JSON.parse('{')],
  ])('%s from a reading lets nobody in', async (_, read) => {
    captureLog();
    expect(await (await serve(withReadings(read))).status('/about', ADMIN)).toBe(500);
  });

  test('a replaced path skips later rules, and still meets earlier ones', async () => {
    const { status } = await serve(withReadings(view));
    expect(await status('/about.view')).toBe(200);
    expect(await status('/payroll.view', USER)).toBe(403);
    expect(await status('/vault/key.view', USER)).toBe(403);
    expect(await status('/vault/key.view', ADMIN)).toBe(200);
  });

  test('a path that is ignored as sent goes to the chain of the path that replaces it', async () => {
    const readings = [{ read: image, replacesPath: true }];
    const { status } = await serve(
      new FilterChainProxy(usual(), { ignoring: ['/image'], readings }),
    );
    expect(await status('/image?url=/admin/chart.png')).toBe(401);
    expect(await status('/image?url=/admin/chart.png', ADMIN)).toBe(200);
  });

  test('paths that lead to different chains are rejected', async () => {
    const admin = trustingHttp().securityMatcher('/admin/**').build();
    const { status } = await serve(
      new FilterChainProxy([admin, usual()], { readings: [consoleRewrite] }),
    );
    expect(await status('/console/x', ADMIN)).toBe(400);
    expect(await status('/admin/x', ADMIN)).toBe(200);
  });

  test.each([[consoleRewrite], [[{}]], [['/admin']], [[{ read: image, replacesPath: 'yes' }]]])(
    'a wrong list fails at start-up: %j',
    (readings) => {
      expect(() => new FilterChainProxy(usual(), { readings })).toThrow(/readings|replacesPath/);
    },
  );
});

describe('with no readings given', () => {
  test.each([
    '/admin.data',
    '/admin/_.data',
    '/payroll.data?_routes=routes/payroll',
    '/payroll/__data.json',
    '/trpc/me,admin.users?batch=1',
    '/trpc/me%2Cadmin.users/?%62atch=1',
    '/rpc/public.news,admin.users?batch=1',
    '/rpc/admin.users,x/y?batch=1',
    '/trpc/x/admin.users',
    '/trpc/x/me,admin.users?batch=1',
  ])('%s meets the rule of what it stands for', async (path) => {
    const { status } = await serve(usual());
    expect(await status(path, USER)).toBe(403);
    expect(await status(path, ADMIN)).toBe(200);
  });

  test('they open nothing', async () => {
    const { status } = await serve(usual());
    expect(await status('/about.data')).toBe(401);
    expect(await status('/about/__data.json')).toBe(401);
  });

  test("other applications' URLs that look alike are not refused", async () => {
    const chain = chainOf((rules) =>
      rules
        .antMatchers('/games/*.data', '/maps/*/tiles', '/repos/*/*/issues', '/points/*,*')
        .permitAll()
        .antMatchers('/files/{name}')
        .access("#name == 'a.data'")
        .anyRequest()
        .denyAll(),
    );
    const { status } = await serve(new FilterChainProxy(chain, { ignoring: ['/health'] }));
    for (const path of [
      '/games/doom.data',
      '/files/a.data',
      '/points/1,2',
      '/maps/1,2/tiles?batch=1',
      '/repos/trpc/trpc/issues',
    ])
      expect(await status(path), path).toBe(200);
    expect(await status('/health.data', USER)).toBe(403);
  });
});

test('explain agrees with the chain, and no spelling gains what its page lacks', async () => {
  const proxy = withReadings(image, consoleRewrite, view);
  const { status } = await serve(proxy, (_req, res) => res.end(currentUser()?.username));
  const statuses = { granted: 200, rejected: 400, unauthenticated: 401, denied: 403 };
  const pieces = (...choices) => fc.constantFrom(...choices);
  const requests = fc.record({
    before: pieces('', '', '/image?url='),
    page: pieces('/about', '/admin', '/console/x', '/payroll', '/vault/k', '/trpc/me', '/..', '/x'),
    suffix: pieces('', '/', '.view', '.data', '/__data.json', ',admin.a?batch=1', '/admin.a'),
    as: pieces(undefined, 'ROLE_USER', 'ROLE_ADMIN'),
  });
  await fc.assert(
    fc.asyncProperty(requests, async ({ before, page, suffix, as }) => {
      const url = before + page + suffix;
      const { outcome } = await explain(proxy, { url, authorities: as && [as] });
      const got = await status(url, { as });
      expect(got).toBe(statuses[outcome]);
      if (got === 200 && /view|data/.test(suffix) && !before)
        expect(await status(page, { as })).toBe(200);
    }),
    { seed: 16, numRuns: 300 },
  );
});

describe('basePath', () => {
  const seenWith = async (options) => {
    const chain = new HttpSecurity()
      .addFilterAt(function show(request, response) {
        response.send(200, `[${request.basePath}]`);
      }, 'bearer')
      .build();
    return (await (await serve(new FilterChainProxy(chain, options))).send('/')).text;
  };

  test('reaches the request, and is empty by default', async () => {
    expect(await seenWith({ basePath: '/shop/v1.2' })).toBe('[/shop/v1.2]');
    expect(await seenWith({})).toBe('[]');
  });

  test.each(['/', 'shop', '/shop/', '//evil.example', '/a/../b', '/a?b', '/a"b', '/a\\b', null, 1])(
    '%j fails at start-up',
    (basePath) => {
      expect(() => new FilterChainProxy(usual(), { basePath })).toThrow(/basePath must be a path/);
    },
  );
});
