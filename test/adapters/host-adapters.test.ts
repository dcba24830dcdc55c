import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { FilterChainProxy } from 'wardkeep';
import { explain } from 'wardkeep/audit';
import { graphqlReadings, secureSchema } from 'wardkeep/graphql';
import { reactRouterReadings, secureBuild } from 'wardkeep/react-router';
import { secure as secureSvelteKit, svelteKitReadings } from 'wardkeep/sveltekit';
import { trpcReadings } from 'wardkeep/trpc';
import { serve, trustingHttp } from '../support/guarded-server.js';

// The hosts themselves are driven in test/hosts. These are the corners that need none of them.

const USER = { as: 'ROLE_USER' };
const router = { _def: { _config: { transformer: { output: { serialize: (value) => value } } } } };
const chain = (http = trustingHttp()) =>
  http
    .authorizeRequests((rules) =>
      rules
        .antMatchers('/', '/about', '/shop/about', '/users/', '/rpc/open.*')
        .permitAll()
        .antMatchers('/users/*', '/rpc/admin.*', '/shop/admin')
        .hasRole('ADMIN')
        .anyRequest()
        .authenticated(),
    )
    .build();
const proxyWith = (reading, options = {}) =>
  new FilterChainProxy(chain(), { readings: [reading], ...options });

test.each([
  [() => trpcReadings({}), /needs the router/],
  [() => trpcReadings({ router, endpoint: '/trpc/' }), /endpoint must be a path/],
  [() => graphqlReadings({ endpoint: '/graphql/**' }), /endpoint must be a path/],
  [() => graphqlReadings({ path: '/graphql' }), /no option "path"/],
  [() => secureSchema({ typeDefs: '' }), /takes a GraphQLSchema/],
  [() => secureBuild(Promise.resolve({}), chain()), /takes the server build/],
  [() => reactRouterReadings({ trailingSlashAware: 'yes' }), /true or false/],
  [() => secureSvelteKit(chain(), { base: 'shop/' }), /paths.base/],
])('a wrong configuration fails at start-up: %s', (configure, message) => {
  expect(configure).toThrow(message);
});

describe('React Router', () => {
  test('a name that is special only under one setting is a page under the other', async () => {
    const plain = await serve(proxyWith(reactRouterReadings()));
    const aware = await serve(proxyWith(reactRouterReadings({ trailingSlashAware: true })));
    expect(await plain.status('/_root.data')).toBe(200);
    expect(await aware.status('/_root.data', { method: 'POST' })).toBe(401);
    expect(await plain.status('/users/_root.data', USER)).toBe(403);
    expect(await plain.status('/users/_.data', USER)).toBe(403);
  });

  test('the way to the login never leaves the site', async () => {
    const options = { firewall: { allowDoubleSlash: true } };
    const { send } = await serve(proxyWith(reactRouterReadings(), options));
    const { headers } = await send('//other.example/x.data?a=1&_routes=root');
    expect(headers['x-remix-redirect']).toBe('/other.example/x?a=1');
  });

  test('a caller with an Authorization header keeps its 401', async () => {
    const { status } = await serve(proxyWith(reactRouterReadings()));
    expect(await status('/me.data', { headers: { authorization: 'Bearer x' } })).toBe(401);
    expect(await status('/me.data')).toBe(204);
  });
});

describe('SvelteKit', () => {
  test('explain knows the reading, given or added by the hooks', async () => {
    const security = chain();
    const outcome = async (one) => (await explain(one, { url: '/about/__data.json' })).outcome;
    expect(await outcome(proxyWith(svelteKitReadings()))).toBe('granted');
    expect(await outcome(security)).toBe('unauthenticated');
    secureSvelteKit(security);
    expect(await outcome(security)).toBe('granted');
  });

  test.each([
    ['/shop/about', '/about', 200],
    ['/shop/verwaltung', '/(staff)/[[language=code]]/admin', 403],
    ['/shop/verwaltung', '/[x+61]dmin', 403],
  ])('under a base, %s is judged as the route %s too', async (path, id, status) => {
    const url = new URL(path, 'http://localhost');
    const request = new Request(url, { headers: { 'x-as': 'ROLE_USER' } });
    const event = { request, url, route: { id }, params: {}, getClientAddress: () => '127.0.0.1' };
    const { handle } = secureSvelteKit(chain(), { base: '/shop' });
    expect((await handle({ event, resolve: () => new Response() })).status).toBe(status);
  });
});

describe('GraphQL', () => {
  const endpoint = '/shop/admin';

  test.each(['/x/shop/admin', '/about?/shop/admin', '/about?a=/shop/admin/'])(
    '%s, which Yoga answers, meets the rule of the endpoint unless that is mounted',
    async (url) => {
      const proxy = proxyWith(graphqlReadings({ endpoint }));
      const whole = await serve(proxy);
      expect(await whole.status(url, USER)).toBe(403);
      expect(await whole.status(url, { as: 'ROLE_ADMIN' })).toBe(200);
      expect((await explain(proxy, { url })).outcome).toBe('unauthenticated');
      const mounted = await serve(proxyWith(graphqlReadings({ endpoint, mounted: true })));
      expect(await mounted.status(url, USER)).toBe(200);
    },
  );

  test('an escaped parameter that names the endpoint does not', async () => {
    const { status } = await serve(proxyWith(graphqlReadings({ endpoint })));
    expect(await status('/about?next=%2Fshop%2Fadmin')).toBe(200);
  });
});

test.each([
  ['https', 200],
  ['https, http', 200],
  ['https:', 200],
  ['http://host/admin?', 400],
  ['http:host\\admin#', 400],
  ['http:host', 400],
])('X-Forwarded-Proto: %s gets %i with no reading', async (scheme, expected) => {
  const { status } = await serve(chain());
  expect(await status('/about', { headers: { 'x-forwarded-proto': scheme } })).toBe(expected);
});

describe('tRPC', () => {
  const reading = () => trpcReadings({ router, endpoint: '/rpc' });

  test('a batch is granted exactly if each of its calls is, however it is escaped', async () => {
    const { status } = await serve(proxyWith(reading()));
    const names = fc.array(fc.constantFrom('open.a', 'open.b', 'me', 'admin.users', '%61dmin.x'), {
      minLength: 1,
    });
    const spelling = fc.record({
      endpoint: fc.constantFrom('/rpc', '/RPC', '/r%70c', '/rpc/padding'),
      comma: fc.constantFrom(',', '%2C', '%2c'),
      end: fc.constantFrom('', '/'),
    });
    await fc.assert(
      fc.asyncProperty(names, spelling, async (calls, { endpoint, comma, end }) => {
        const got = await status(`${endpoint}/${calls.join(comma)}${end}?batch=1`, USER);
        expect(got).toBe(calls.some((name) => name.includes('dmin')) ? 403 : 200);
      }),
      { seed: 16, numRuns: 200 },
    );
  });

  test('a procedure behind another prefix meets its rule, unless tRPC is mounted', async () => {
    const full = { _def: { ...router._def, procedures: { 'admin.users': {}, me: {} } } };
    const lazy = { _def: { ...router._def, lazy: { admin: {} } } };
    const serving = (options) => serve(proxyWith(trpcReadings({ endpoint: '/rpc', ...options })));
    const mounted = await serving({ router: full, mounted: true });
    const calls = ['/abc/admin.users', '/abcadmin.users', '/"admin.users', '/a/b/me,admin.users'];
    for (const { status } of [await serving({ router: full }), await serving({ router: lazy })]) {
      for (const call of calls) {
        expect(await status(`${call}?batch=1`, USER)).toBe(403);
        expect(await status(`${call}?batch=1`, { as: 'ROLE_ADMIN' })).toBe(200);
        expect(await mounted.status(`${call}?batch=1`, USER)).toBe(200);
      }
      for (const page of [
        '/abc/other',
        '/abc/x/admin.users',
        '/%C3%A9t%C3%A9',
        '/a%C3%A9',
        '/ab%E2%82%AC',
        '/abc%C3%A9',
      ])
        expect(await status(page, USER)).toBe(200);
      expect(await status('/about')).toBe(200);
    }
  });

  test("only the endpoint's refusals change, and never a handler's own answer", async () => {
    const { send } = await serve(proxyWith(reading()));
    expect((await send('/rpc/me')).json().error.data.code).toBe('UNAUTHORIZED');
    expect((await send('/rpcs')).json().code).toBe('authentication_required');

    const http = trustingHttp().exceptionHandling({
      authenticationEntryPoint: (_request, response) => response.send(401, 'Ours'),
    });
    const custom = await serve(new FilterChainProxy(chain(http), { readings: [reading()] }));
    expect((await custom.send('/rpc/me')).text).toBe('Ours');
  });
});
