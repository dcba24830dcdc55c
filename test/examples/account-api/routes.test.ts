import SwaggerParser from '@apidevtools/swagger-parser';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { z } from 'zod';
import { createApplication } from '../../../examples/account-api/dist/app.js';
import { readSettings } from '../../../examples/account-api/dist/settings.js';
import { recording } from '../../support/recordings.js';
import { PASSWORD, SECRET, sharedProgram } from './program.js';

const api = sharedProgram();
const tokens = { anonymous: undefined, user: undefined, admin: undefined };
let description;
let operations;

beforeAll(async () => {
  tokens.user = (await api.newUser('user')).token;
  tokens.admin = await api.signIn('admin');
  description = await api.ok('GET /v2/api-docs');
  operations = Object.entries(description.paths).flatMap(([path, methods]) =>
    Object.entries(methods).map(([method, operation]) => ({
      route: `${method.toUpperCase()} ${path}`,
      ...operation,
    })),
  );
});

test("every recorded request is refused or let through as by Spring's rules", async () => {
  const { cases } = recording('api-rules');
  // Express takes these spellings for another path than Spring does, so that path's rule holds too.
  const respelt = { '/API/account': '/api/account', '/api/%72egister': '/api/account' };
  for (const { method, path, as, status } of cases) {
    const inSpring =
      cases.find((one) => one.path === respelt[path] && one.as === as)?.status ?? status;
    const answer = await api.call(`${method} ${path}`, { token: tokens[as] });
    const label = `${method} ${path} as ${as}`;
    // The recorded application answered 200 to all that the rules let through. This route does not.
    if (label === 'GET /api/authenticate as anonymous') expect(answer.status).toBe(401);
    else if (inSpring === 401 || inSpring === 403) expect(answer.status, label).toBe(inSpring);
    else expect([200, 204, 400, 404], label).toContain(answer.status);
    expect(answer.headers['x-content-type-options'], label).toBe('nosniff');
    expect(answer.headers, label).not.toHaveProperty('x-frame-options');
    expect(answer.headers, label).not.toHaveProperty('set-cookie');
  }
});

test.each([
  '/MANAGEMENT/audits',
  '/management/audits/',
  '/Swagger-UI/index.html/',
  '/api/Admin/users/',
])('%s, which Express also serves, is for admins alone', async (path) => {
  const statuses = Object.values(tokens).map((token) => api.status(`GET ${path}`, token));
  expect(await Promise.all(statuses)).toEqual([401, 403, 200]);
});

test("a refusal has JHipster's shape, and is never cached", async () => {
  expect(await api.call('GET /api/admin/users', { token: tokens.user })).toMatchObject({
    headers: {
      'content-type': expect.stringContaining('application/problem+json'),
      'cache-control': expect.stringContaining('no-store'),
    },
    body: { title: 'Forbidden', status: 403, path: '/api/admin/users', message: 'error.http.403' },
  });
});

test("anyone may read what JHipster 8's client asks for on every page, and nothing beside it", async () => {
  for (const token of [undefined, 'an.ended.token', tokens.user]) {
    expect(await api.ok('GET /management/info', token)).toEqual({
      activeProfiles: ['dev'],
      'display-ribbon-on-profiles': 'dev',
    });
  }
  expect(await api.status('GET /management/info/more')).toBe(401);
});

test('a link in the newer style leads to the page, and nowhere else', async () => {
  const target = async (path) => {
    const { headers } = await api.call(`GET ${path}`);
    return new URL(headers.location, `https://site.test/prefix${path}`).href;
  };
  expect(await target('/account/activate?key=k1')).toBe(
    'https://site.test/prefix/#/activate?key=k1',
  );
  expect(await target('/account/reset/finish/?key=//x.test/%0d%0a%26')).toBe(
    'https://site.test/prefix/#/reset/finish?key=%2F%2Fx.test%2F%0D%0A%26',
  );
});

describe('/v2/api-docs', () => {
  test('it is valid Swagger 2.0', async () => {
    const checked = SwaggerParser.validate(structuredClone(description), {
      resolve: { external: false },
    });
    await expect(checked).resolves.toMatchObject({ swagger: '2.0' });
  });

  test('it lists exactly the routes of the application, which is built without a query', async () => {
    const env = { DATABASE_URL: 'sqlite::memory:', JWT_BASE64_SECRET: SECRET.toString('base64') };
    const application = await createApplication(readSettings(env));
    onTestFinished(() => application.close());
    const routes = application.app.router.stack.flatMap(({ route }) =>
      Object.keys(route?.methods ?? {}).map(
        (method) => `${method.toUpperCase()} ${route.path.replace(/:(\w+)/g, '{$1}')}`,
      ),
    );
    expect(operations.map(({ route }) => route).sort()).toEqual(routes.sort());
  });

  test('each route refuses the callers that it says it does', async () => {
    for (const { route, responses, parameters } of operations) {
      const body = parameters.some((parameter) => parameter.in === 'body') ? {} : undefined;
      const target = route.replace(/\{\w+\}/, 'absent');
      const token = route === 'POST /api/logout' ? await api.signIn('user') : tokens.user;
      expect((await api.status(target, undefined, body)) === 401, route).toBe(401 in responses);
      expect((await api.status(target, token, body)) === 403, route).toBe(403 in responses);
    }
  });

  test('each route answers with the status and the shape that it says', async () => {
    const left = new Map(operations.map((operation) => [operation.route, operation]));
    const schemaOf = (schema) =>
      z.fromJSONSchema(JSON.parse(JSON.stringify(schema).replaceAll('x-nullable', 'nullable')), {
        defaultTarget: 'openapi-3.0',
      });
    async function check(
      route,
      { fill = '', query = '', body = undefined, token = tokens.admin } = {},
    ) {
      const { responses, parameters } = left.get(route);
      left.delete(route);
      const input = parameters.find((parameter) => parameter.in === 'body');
      if (input) schemaOf(input.schema).parse(body);
      const answer = await api.call(route.replace(/\{\w+\}/, fill) + query, { token, body });
      expect(String(answer.status), route).toBe(Object.keys(responses)[0]);
      const { schema } = responses[answer.status];
      if (schema) expect(schemaOf(schema).safeParse(answer.body).error, route).toBeUndefined();
      else if (!route.endsWith('.html')) expect(answer.body, route).toBe('');
      expect(JSON.stringify(answer.body), route).not.toMatch(/\$2a\$|resetKey|activationKey/);
      return answer.body;
    }

    const email = 'ada@example.com';
    await check('POST /api/register', { body: { login: 'ada', email, password: PASSWORD } });
    await check('POST /api/account/resend-activation', { body: email });
    await check('GET /api/activate', { query: `?key=${api.keys(email)[0]}` });
    await check('POST /api/account/reset-password/init', { body: 'nobody@example.com' });
    const key = await api.resetKey(email);
    await check('POST /api/account/reset-password/check', { body: { key } });
    await check('POST /api/account/reset-password/finish', {
      body: { key, newPassword: PASSWORD },
    });
    const { id_token: token } = await check('POST /api/authenticate', {
      body: { username: 'ada', password: PASSWORD },
    });
    await check('POST /api/account', { token, body: { firstName: 'Ada', lastName: null } });
    await check('POST /api/account/change-password', {
      token,
      body: { currentPassword: PASSWORD, newPassword: PASSWORD },
    });
    await check('POST /api/logout', { token: await api.signIn('ada') });
    const { id } = await check('POST /api/admin/users', {
      body: { login: 'bo', email: 'bo@x.test' },
    });
    await check('PUT /api/admin/users', { body: { id, langKey: 'fr' } });
    await check('GET /api/admin/users/{login}', { fill: 'bo' });
    await check('DELETE /api/admin/users/{login}', { fill: 'bo' });
    await check('POST /api/authorities', { body: { name: 'ROLE_X' } });
    await check('GET /api/authorities/{name}', { fill: 'ROLE_X' });
    await check('DELETE /api/authorities/{name}', { fill: 'ROLE_X' });
    await check('GET /management/audits/{id}', { fill: '1' });
    for (const route of left.keys()) await check(route);
  });

  test('no odd value in any field of any body gets a 500', async () => {
    const plain = { login: 'user', email: 'user@example.com', id: 2, name: 'ROLE_USER', key: 'x' };
    for (const { route, parameters } of operations) {
      const { properties = {} } = parameters.find((one) => one.in === 'body')?.schema ?? {};
      for (const field of Object.keys(properties)) {
        for (const value of [-1e300, [[]], { toString: 1 }, '\0', 'x'.repeat(300)]) {
          const status = await api.status(route, tokens.admin, { ...plain, [field]: value });
          expect(status, `${route} ${field}: ${JSON.stringify(value)}`).toBeLessThan(500);
        }
      }
    }
  });
});
