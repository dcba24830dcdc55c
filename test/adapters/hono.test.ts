import { createAdaptorServer } from '@hono/node-server';
import { Hono } from 'hono';
import { HTTPException } from 'hono/http-exception';
import { LinearRouter } from 'hono/router/linear-router';
import { PatternRouter } from 'hono/router/pattern-router';
import { RegExpRouter } from 'hono/router/reg-exp-router';
import { TrieRouter } from 'hono/router/trie-router';
import { streamSSE } from 'hono/streaming';
import { expect, test, vi } from 'vitest';
import { AccessDeniedException, currentUser, SecurityContextHolder } from 'wardkeep';
import { secure as secureFetch } from 'wardkeep/fetch';
import { secure } from 'wardkeep/hono';
import {
  adminOnly,
  as,
  basicSecurity,
  countingChain,
  labelledChain,
  send,
  serve,
  statusOf,
  tokenFor,
} from './client.js';

const ok = (c) => c.text('ok');
const deny = () => {
  throw new AccessDeniedException();
};
const status = async (app, ...args) => (await app.request(...args)).status;

function secured(security = adminOnly(), app = new Hono()) {
  secure(app, security);
  return app;
}

test('routes, and middleware for a path, that come first are named', () => {
  const pass = (c, next) => next();
  const app = new Hono()
    .use(pass)
    .get('/early', ok)
    .use('/files/*', pass)
    .route('/api', new Hono().post('/users', ok));
  expect(() => secure(app, adminOnly())).toThrow(': GET /early, ALL /files/*, POST /api/users.');
});

test.each([
  ['a mounted handler', new Hono().mount('/', () => new Response())],
  ['a catch-all under its own onError', new Hono().route('/', new Hono().onError(ok).all('*', ok))],
  [
    "a part's middleware",
    new Hono().route(
      '/files',
      new Hono().use((c, next) => next()),
    ),
  ],
])('%s that comes first is refused', (_, app) => {
  expect(() => secure(app, adminOnly())).toThrow(/would escape it: ALL /);
});

test('middleware for a whole base path may come first', async () => {
  const app = new Hono().basePath('/admin').use((c, next) => next());
  expect(await status(secured(adminOnly(), app).get('/', ok), '/admin')).toBe(401);
});

test.each([LinearRouter, PatternRouter, RegExpRouter, TrieRouter])(
  'no line separator takes a path out of reach of the chain on $name',
  async (Router) => {
    const app = secured(adminOnly(), new Hono({ router: new Router() })).get('/admin/:id', ok);
    for (const id of ['7', '%E2%80%A8', 'a%E2%80%A9b', 'a%0Ab'])
      expect([400, 401, 404], id).toContain(await status(app, `/admin/${id}`));
    expect(await status(app, '/admin/7', as('admin'))).toBe(200);
  },
);

test('the whole path is judged under route() and basePath()', async () => {
  const mounted = new Hono().route('/admin', secured().get('/users', ok));
  const based = secured(adminOnly(), new Hono().basePath('/admin')).get('/users', ok);
  for (const app of [mounted, based]) {
    expect(await status(app, '/admin/users', as('bob'))).toBe(403);
    expect(await status(app, '/admin/users', as('admin'))).toBe(200);
  }
});

test('securing a base path covers the application that it was made from', async () => {
  const app = new Hono();
  secure(app.basePath('/api'), adminOnly());
  expect(await status(app.get('/admin', ok), '/admin')).toBe(401);
});

test('the same chain runs once, around the application and on a part of it too', async () => {
  const { chain, runs } = countingChain();
  const app = secured(chain, secured(chain)).route('/part', secured(chain).get('/', ok));
  const response = await secureFetch(app.fetch, chain)(new Request('http://localhost/part'));
  expect([response.status, await response.text()]).toEqual([200, 'ok']);
  expect(runs).toEqual(['/part']);
});

test('the innermost chain answers a denial', async () => {
  const app = secured(labelledChain('outer')).route(
    '/part',
    secured(labelledChain('inner')).get('/', deny),
  );
  app.get('/', deny);
  expect(await (await app.request('/part', as('bob'))).text()).toBe('inner');
  expect(await (await app.request('/', as('bob'))).text()).toBe('outer');
});

test('the path that getPath gives meets its rule', async () => {
  const getPath = (request) => new URL(request.url).pathname.replace(/^\/en/, '');
  const app = secured(adminOnly(), new Hono({ getPath })).get('/admin', ok);
  expect(await status(app, '/en/admin?a=1', as('bob'))).toBe(403);
  expect(await status(app, '/en/admin?a=1', as('admin'))).toBe(200);
});

test('a request that a handler makes with its own bindings is judged on its own', async () => {
  const app = secured().get('/admin', ok);
  app.get('/relay', async (c) => c.json(await status(app, '/admin', {}, c.env)));
  const server = await serve(createAdaptorServer(app));
  expect((await send(server, 'GET /relay', as('admin'))).json).toBe(401);
});

test('c.var follows the context, and keeps other variables', async () => {
  const app = secured().get('/', (c) => {
    c.set('other', 1);
    const before = c.var.authentication.name;
    SecurityContextHolder.getContext().authentication = tokenFor('carol');
    return c.json([before, c.var.authentication.name, c.var.other]);
  });
  expect(await (await app.request('/', as('bob'))).json()).toEqual(['bob', 'carol', 1]);
});

test('c.var is untouched in an application that is not secured', async () => {
  await secured().get('/', ok).request('/', as('bob'));
  const plain = new Hono().get('/', (c) => (c.set('authentication', 'mine'), c.json(c.var)));
  expect(await (await plain.request('/', as('bob'))).json()).toEqual({ authentication: 'mine' });
});

test("an HTTPException stays the application's, and a refusal keeps earlier headers", async () => {
  const app = new Hono().use((c, next) => (c.header('x-id', '7'), next()));
  secured(adminOnly(), app).get('/', () => {
    throw new HTTPException(403, { message: 'mine' });
  });
  expect(await (await app.request('/')).text()).toBe('mine');
  expect((await app.request('/admin')).headers.get('x-id')).toBe('7');
});

test('a body that earlier middleware has read can still be peeked at', async () => {
  const show = async (request, response) =>
    response.send(200, String(Buffer.from((await request.peekBody(100)).bytes)));
  const app = new Hono().use(async (c, next) => (await c.req.text(), next()));
  secure(app, basicSecurity().addFilterBefore(show, 'basic').build());
  expect(await (await app.request('/', { method: 'POST', body: 'a=1' })).text()).toBe('a=1');
});

test("on Node, streamSSE keeps the user, and the client's word does not make a request secure", async () => {
  const app = secured().get('/', (c) =>
    streamSSE(c, async (stream) => {
      await stream.sleep(10);
      await stream.writeSSE({ data: currentUser().username });
    }),
  );
  const { text, headers } = await send(
    await serve(createAdaptorServer(app)),
    'GET https://127.0.0.1/',
    as('bob'),
  );
  expect([text, headers['strict-transport-security']]).toEqual(['data: bob\n\n', undefined]);
});

test("on Node, the server's lightweight request and response are never filled in", async () => {
  const touched = vi.fn();
  const watch = (object, names) =>
    Object.defineProperties(
      object,
      Object.fromEntries(names.map((name) => [name, { get: touched }])),
    );
  const app = new Hono().use((c, next) => (watch(c.req.raw, ['body', 'clone', 'signal']), next()));
  secured(adminOnly(), app).get('/', (c) => watch(c.text('ok'), ['body', 'headers', 'clone']));
  expect(await statusOf(await serve(createAdaptorServer(app)), 'GET /', as('bob'))).toBe(200);
  expect(touched).not.toHaveBeenCalled();
});
