import Router from '@koa/router';
import express from 'express';
import Fastify from 'fastify';
import fc from 'fast-check';
import { Hono } from 'hono';
import Koa from 'koa';
import { describe, expect, onTestFinished, test } from 'vitest';
import {
  configureMethodSecurity,
  PreAuthorize,
  RoleHierarchy,
  Secured,
  secured,
  SecurityContextHolder,
} from 'wardkeep';
import { auditRoutes, explain } from 'wardkeep/audit';
import { secure } from 'wardkeep/express';
import { policy } from 'wardkeep/policy';
import { referencesIn } from '../../src/audit/methods/source-text.js';
import { routeCell } from '../../src/audit/output/wording.js';
import { listen, user } from '../jwt/support.js';
import { loadNest } from '../support/frameworks/nest.js';
import { captureLog } from '../support/guarded-server.js';
import { chainOf, found, handler } from './reports.js';

const security = chainOf((rules) => rules.anyRequest().authenticated());
const forAdmins = (fn = handler, name = 'forAdmins') =>
  secured(fn, { name, secured: ['ROLE_ADMIN'] });
const CLOSED = 'unauthenticated denied granted';
const UNKNOWN = 'unauthenticated unknown granted';
const OPEN = 'unauthenticated granted granted';

/** For each route, what an anonymous caller, a user and an admin get. */
const cells = ({ routes }) =>
  Object.fromEntries(
    routes.map((route) => [
      `${route.method} ${route.path}`,
      ['anonymous', 'signed in', 'ROLE_ADMIN'].map((name) => routeCell(route, name)).join(' '),
    ]),
  );

function auditExpress(addRoutes, chain = security) {
  const app = express();
  secure(app, chain);
  addRoutes(app);
  return auditRoutes(app, chain);
}

@Secured('ROLE_ADMIN')
class Users {
  @PreAuthorize('isAuthenticated()')
  remove() {
    handler();
  }
}
const users = new Users();

describe("a handler's own rules", () => {
  test('count on Express, for their own method alone', async () => {
    const report = await auditExpress((app) => {
      app.route('/a').get(handler).delete(express.json(), forAdmins());
      app.post('/bound', users.remove.bind(users));
      app.all('/all', forAdmins());
    });
    expect(cells(report)).toEqual({
      'GET /a': OPEN,
      'DELETE /a': CLOSED,
      'POST /bound': CLOSED,
      'ALL /all': CLOSED,
    });
    expect(report.routes.at(-1)).toMatchObject({ methods: ['Users.remove'], calls: [] });
  });

  test.each([
    ['Fastify', () => Fastify().get('/a', forAdmins()).get('/b', handler)],
    ['Koa', () => new Koa().use(new Router().get('/a', forAdmins()).get('/b', handler).routes())],
    [
      'Hono',
      () => {
        const part = new Hono().get('/a', (_c, next) => next(), forAdmins()).onError(handler);
        return new Hono().route('/', part).get('/b', handler);
      },
    ],
  ])('count on %s', async (_, make) => {
    expect(cells(await auditRoutes(make(), security))).toEqual({
      'GET /a': CLOSED,
      'GET /b': OPEN,
    });
  });

  test.each([
    [11, 'express'],
    [11, 'fastify'],
    [12, 'express'],
    [12, 'fastify'],
  ])('count on Nest %i on %s, where a service is followed too', async (version, platform) => {
    const { common, wardkeep, create } = await loadNest(version, platform);
    const controller = (path: string, decorators, method: () => void = handler, options = {}) => {
      class Routes {
        service = users;
      }
      const descriptor = {
        value: method === handler ? () => handler() : method,
        configurable: true,
      };
      Object.defineProperty(Routes.prototype, 'run', descriptor);
      for (const decorate of [common.Get(path), ...decorators]) {
        decorate(Routes.prototype, 'run', descriptor);
      }
      Object.defineProperty(Routes.prototype, 'run', descriptor);
      common.Controller(options)(Routes);
      return Routes;
    };
    const admin = Secured('ROLE_ADMIN');
    const Whole = controller('class', []);
    admin(Whole);
    const controllers = [
      Whole,
      controller('own/:id', [admin]),
      controller('open', []),
      controller('v', [common.Version('1'), admin]),
      controller('scoped', [admin], handler, { scope: common.Scope.REQUEST }),
      controller('host', [admin], handler, { host: 'admin.test' }),
      controller('calls', [], function (this: { service: Users }) {
        this.service.remove();
      }),
    ];
    const app = await create({
      imports: [await wardkeep('forRoot', { security })],
      controllers,
    });
    onTestFinished(() => app.close());
    app.enableVersioning({ type: common.VersioningType.HEADER, header: 'version' });
    expect(cells(await auditRoutes(app, security))).toEqual({
      'GET /own/:id': CLOSED,
      'GET /host': CLOSED,
      'GET /open': OPEN,
      'GET /v': CLOSED,
      'GET /scoped': CLOSED,
      'GET /class': CLOSED,
      'GET /calls': UNKNOWN,
    });
  });

  test('are not certain where another handler serves the same route', async () => {
    const report = await auditExpress((app) => {
      app.get('/twice', handler).get('/twice', forAdmins());
      app.head('/head', handler).get('/head', forAdmins());
    });
    expect(cells(report)).toEqual({ 'GET /twice': UNKNOWN, 'GET /head': UNKNOWN });
  });

  test('get a column for a caller who needs one role for the URL and one for the method', async () => {
    const staffOnly = chainOf((rules) => rules.anyRequest().hasRole('STAFF'));
    const { routes } = await auditExpress((app) => app.get('/a', forAdmins()), staffOnly);
    expect(routes[0].access).toMatchObject({
      ROLE_ADMIN: 'denied',
      ROLE_STAFF: 'denied',
      'ROLE_ADMIN + ROLE_STAFF': 'granted',
    });
  });

  test('clear the finding that a route is open through a catch-all', async () => {
    const open = chainOf((rules) => rules.anyRequest().permitAll());
    const report = await auditExpress((app) => app.get('/a', forAdmins()).get('/b', handler), open);
    expect(found(report)).toEqual(['open-by-catch-all GET /b']);
  });

  test('never close a route if they apply only after the handler has run', async () => {
    const late = secured(handler, { name: 'late', postAuthorize: "hasRole('ADMIN')" });
    const report = await auditExpress((app) => app.delete('/a', late));
    expect(cells(report)).toEqual({ 'DELETE /a': 'unauthenticated depends granted' });
  });

  test('do not count if it only handles errors', async () => {
    const onError = forAdmins((error, _req, _res, next) => next(error), 'onError');
    const report = await auditExpress((app) => app.get('/a', handler, onError));
    expect(cells(report)).toEqual({ 'GET /a': OPEN });
  });

  test('give the answers that real requests get', async () => {
    captureLog();
    const rules = ['permitAll', 'denyAll', 'isAnonymous()', "hasRole('A') and !hasRole('B')"];
    const chain = chainOf((dsl) => dsl.anyRequest().permitAll());
    const app = express();
    secure(app, chain);
    const actAs = ({ query: { as } }, _res, next) =>
      as === undefined ? next() : SecurityContextHolder.run(user('u', as.split(' + ')), next);
    rules.forEach((preAuthorize, at) =>
      app.get(
        `/${at}`,
        actAs,
        secured((_req, res) => res.end(), { preAuthorize }),
      ),
    );
    const { url, close } = await listen(app);
    onTestFinished(close);
    const { routes } = await auditRoutes(app, chain);
    expect(routes).toHaveLength(rules.length);
    for (const { path, access } of routes) {
      for (const name of ['anonymous', 'ROLE_A', 'ROLE_B', 'ROLE_A + ROLE_B']) {
        const query = name === 'anonymous' ? '' : `?as=${encodeURIComponent(name)}`;
        const { ok } = await fetch(url + path + query);
        expect(access[name] === 'granted', `${path} as ${name}`).toBe(ok);
      }
    }
  });
});

describe('a secured method that a handler may call', () => {
  const services = { users };
  const helper = () => services.users.remove();
  const wrapped = (fn) => (req) => Promise.resolve(fn.call(undefined, req));
  class Controller {
    #users = users;
    users = users;
    remove() {
      this.#users.remove();
    }
    arrow = () => this.users.remove();
  }
  const controller = new Controller();

  test.each([
    ['a service', () => users.remove()],
    ['a helper', () => helper()],
    ['a wrapper', wrapped(() => helper())],
    ['a private field', controller.remove.bind(controller)],
    ['an arrow function in a field', controller.arrow],
  ])('is found through %s, and makes access unknown', async (_, fn) => {
    const report = await auditExpress((app) => app.get('/a', fn));
    expect(cells(report)).toEqual({ 'GET /a': UNKNOWN });
    expect(report.routes[0]).toMatchObject({ methods: [], calls: ['Users.remove'] });
  });

  test('is not taken from a text or from a namesake, and no getter or proxy is run', async () => {
    const other = { remove() {} };
    let asked = 0;
    const lazy = Object.defineProperty({}, 'users', { get: () => void asked++ });
    const proxy = new Proxy({}, { getOwnPropertyDescriptor: () => void asked++ });
    const fn = () => [users, 'users.remove()', other.remove(), lazy.users.remove(), proxy.remove()];
    expect(cells(await auditExpress((app) => app.get('/a', fn)))).toEqual({ 'GET /a': OPEN });
    expect(asked).toBe(0);
  });

  test('is read from code, and never from a comment or a text', () => {
    const name = fc.stringMatching(/^[a-z]{1,4}$/);
    const path = fc.array(name, { minLength: 1, maxLength: 3 });
    const hiding = fc.constantFrom(['// ', '\n'], ['/* ', ' */'], ["'", "'"], ['"\\"', '"']);
    const dot = fc.constantFrom('.', '?.', '\n  .');
    fc.assert(
      fc.property(path, path, hiding, dot, (real, hidden, [open, close], between) => {
        const source = `async run() { ${open}${hidden.join('.')}()${close}; [...${real.join(between)}()] }`;
        expect(referencesIn(source)).toEqual([real]);
      }),
      { seed: 1, numRuns: 200 },
    );
  });
});

test('every policy is listed once, whether or not the audit is given it', async () => {
  const given = policy('Given', (rules) => rules.allow('read'));
  for (let times = 0; times < 2; times++) policy('Other', (rules) => rules.allow('read'));
  const { policies } = await auditRoutes(express(), security, { policies: [given] });
  expect(policies.map(({ name }) => name)).toEqual(['Given', 'Other']);
});

describe('the list of secured methods', () => {
  const listed = async (name: string) =>
    (await auditExpress(() => {})).methods.filter((method) => method.name.includes(name));

  test('has each method once, with all its rules and their lines', async () => {
    const declaredAt = expect.stringMatching(/method-rules\.test\.ts:\d+$/);
    expect(await listed('remove')).toMatchObject([
      {
        name: 'Users.remove',
        rules: [
          { demand: '@Secured(ROLE_ADMIN)', declaredAt },
          { demand: '@PreAuthorize(isAuthenticated())', declaredAt },
        ],
        access: { anonymous: 'unauthenticated', 'signed in': 'denied', ROLE_ADMIN: 'granted' },
      },
    ]);
  });

  test('tells namesakes apart, and leaves out what is secured for one request', async () => {
    for (let times = 0; times < 3; times++) forAdmins(handler, 'twin');
    secured(handler, { name: 'twin', preAuthorize: 'permitAll' });
    SecurityContextHolder.run(user(), () =>
      secured(handler, { name: 'twin', secured: ['ROLE_A'] }),
    );
    expect((await listed('twin')).map(({ name }) => name)).toEqual(['twin', 'twin (2)']);
  });

  test('has each function that one helper secures, so that none can lose its rule unseen', async () => {
    for (const fn of [() => 'export', () => 'erase']) forAdmins(fn, 'helped');
    expect((await listed('helped')).map(({ name }) => name)).toEqual(['helped', 'helped (2)']);
  });

  test("follows method security's own role hierarchy", async () => {
    configureMethodSecurity({ roleHierarchy: new RoleHierarchy('ROLE_ROOT > ROLE_ADMIN') });
    onTestFinished(() => configureMethodSecurity());
    expect((await listed('remove'))[0].access.ROLE_ROOT).toBe('granted');
  });

  test('is mentioned by explain, which asks only the URL rules', async () => {
    const { notes } = await explain(security, { url: '/a', authorities: [] });
    expect(notes).toContainEqual(expect.stringContaining('secured method may still refuse'));
  });

  // Last, because configureMethodSecurity would refuse this rule.
  test('says unknown for a rule whose helper is not configured, and runs no callback', async () => {
    secured(handler, { name: 'lacking', preAuthorize: '@missing.allows()' });
    secured(handler, { name: 'asking', preAuthorize: handler });
    expect((await listed('lacking'))[0].access['signed in']).toBe('unknown');
    expect((await listed('asking'))[0].access['signed in']).toBe('depends');
  });
});
