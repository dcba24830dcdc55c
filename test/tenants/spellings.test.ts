// The router and the check must never see different tenants.
import { createServer } from 'node:http';
import express from 'express';
import fc from 'fast-check';
import Fastify from 'fastify';
import { describe, expect, onTestFinished, test } from 'vitest';
import { FilterChainProxy } from 'wardkeep';
import { secure as secureExpress } from 'wardkeep/express';
import { secure as secureFastify } from 'wardkeep/fastify';
import { currentTenant } from 'wardkeep/tenants';
import { Browser, captureLog, listen } from '../web/session/site.js';
import { serve, tokenOf, world } from './support.js';

const RELAXED = {
  allowSemicolon: true,
  allowDoubleSlash: true,
  allowEncodedSlash: true,
  allowEncodedPercent: true,
  allowEncodedPeriod: true,
};

/** Every request is Ann's, who is in acme and not in beta. */
async function proxyFor(options, proxyOptions = {}) {
  const { http, teams } = await world(options);
  const asAnn = { name: 'ann', lasts: 'request', appliesTo: () => true, throttle: false };
  http.loginMechanism({ ...asAnn, authenticate: () => tokenOf('ann') });
  captureLog();
  return { teams, proxy: new FilterChainProxy(http.build(), proxyOptions) };
}

const seen = (routed) => ({ routed, checked: currentTenant()?.id });

const ROUTERS = {
  async Express(proxy) {
    const app = express();
    secureExpress(app, proxy);
    app.use('/t/:team', (req, res) => res.json(seen(req.params.team)));
    return listen(createServer(app));
  },
  async Fastify(proxy) {
    const routerOptions = {
      caseSensitive: false,
      ignoreDuplicateSlashes: true,
      useSemicolonDelimiter: true,
    };
    const app = Fastify({ routerOptions });
    await secureFastify(app, proxy);
    for (const path of ['/t/:team', '/t/:team/*']) app.get(path, (req) => seen(req.params.team));
    onTestFinished(() => app.close());
    return app.listen({ port: 0, host: '127.0.0.1' });
  },
};

const one = (...choices) => fc.constantFrom(...choices);
const joined = (...parts) => fc.tuple(...parts).map((texts) => texts.join(''));

describe('a tenant in the path', () => {
  test.each(Object.keys(ROUTERS))('is the one that %s routes by', async (router) => {
    const { proxy } = await proxyFor({}, { firewall: RELAXED });
    const browser = new Browser(await ROUTERS[router](proxy));
    const slash = one('/', '/', '/', '/', '/', '//', '%2F', ';x/');
    const id = one(
      'acme',
      'acme',
      'beta',
      'ACME',
      '%61cme',
      '%62eta',
      '%2561cme',
      'acme.data',
      'acme%20',
      '',
    );
    const path = joined(
      one('/t', '/t', '/t', '/T', '/%74', '//t'),
      slash,
      id,
      one('', '/', '/x', ';beta', '%2Fbeta', '/beta/__data.json'),
    );
    let served = 0;
    const agrees = async (target) => {
      const { status, json } = await browser.get(target, {});
      if (status !== 200) return void expect([400, 403, 404]).toContain(status);
      served++;
      expect(json).toEqual({ routed: 'acme', checked: 'acme' });
    };
    await fc.assert(fc.asyncProperty(path, agrees), { seed: 1, numRuns: 250 });
    expect(served).toBeGreaterThan(5);
  });

  test("follows a host's readings, and refuses two tenants at once", async () => {
    const aliases = { '/notes': '/t/acme/notes', '/': '/t/beta/notes', '/t/acme': '/t/beta' };
    const { get } = await serve(await world(), { readings: [({ rawPath }) => aliases[rawPath]] });
    captureLog();
    expect((await get('ann', '/notes')).json.tenant.id).toBe('acme');
    expect((await get('ann', '/')).status).toBe(403);
    expect((await get('ann', '/t/acme')).status).toBe(400);
  });

  test('is checked again after a rewrite', async () => {
    const app = express();
    secureExpress(app, (await proxyFor({})).proxy);
    app.use((req, _, next) => ((req.url = req.query.to), next()));
    app.use((req, res) => res.json(seen(req.path)));
    const browser = new Browser(await listen(createServer(app)));
    const outcome = async (path) => {
      const { status, json } = await browser.get(path, {});
      return json.checked ?? status;
    };
    expect(await outcome('/x?to=/t/acme/x')).toBe('acme');
    expect(await outcome('/t/acme/x?to=/x')).toBe('acme');
    expect(await outcome('/x?to=/t/beta/x')).toBe(403);
    expect(await outcome('/t/acme/x?to=/t/beta/x')).toBe(400);
  });

  test('can come first, beside reserved names and the root', async () => {
    const from = { path: '/{tenant}' };
    const { get, teams } = await serve(await world({ from, reserved: ['notes'] }));
    const statuses = ['/', '/notes', '/acme/x', '/beta/x'].map(
      async (path) => (await get('ann', path)).status,
    );
    expect(await Promise.all(statuses)).toEqual([200, 200, 200, 403]);
    const named = teams.unchecked.create({ id: 'notes', name: 'N', owner: { username: 'ann' } });
    await expect(named).rejects.toMatchObject({ code: 'invalid_tenant_id' });
  });
});

describe('a tenant in the host name', () => {
  const options = { from: { host: '{tenant}.example.com' }, reserved: ['www'] };

  test('is read in any case, with a port or a final dot', async () => {
    const { get } = await serve(await world(options));
    captureLog();
    const outcome = async (host, path = '/notes') => {
      const { status, json } = await get('ann', path, { host });
      return status === 200 ? json.tenant?.id : status;
    };
    for (const host of ['acme.example.com', 'ACME.Example.com:8443', 'acme.example.com.'])
      expect(await outcome(host)).toBe('acme');
    for (const host of ['example.com', 'www.example.com'])
      expect(await outcome(host)).toBeUndefined();
    for (const host of [
      'beta.example.com',
      'beta.acme.example.com',
      'beta.example.com.test',
      '[::1]',
    ])
      expect(await outcome(host)).toBe(403);
    for (const host of ['beta.example.com@acme.example.com', '%62eta.example.com'])
      expect(await outcome(host)).toBe(400);
    expect(await outcome('10.0.0.7', '/public/x')).toBeUndefined();
  });

  test.each([false, true])('is the one that Express sees (trustProxy: %s)', async (trustProxy) => {
    const app = express().set('trust proxy', true);
    secureExpress(app, (await proxyFor(options, { trustProxy })).proxy);
    app.use((req, res) => res.json(seen(req.hostname.toLowerCase().split('.')[0])));
    const browser = new Browser(await listen(createServer(app)));
    const host = joined(
      one('acme.', 'acme.', 'beta.', 'BETA.', 'www.', ''),
      one('example.com', 'example.com', 'example.com.:80', 'inner'),
    );
    let served = 0;
    const agrees = async (own, forwarded) => {
      const headers = {
        host: own,
        ...(forwarded.length && { 'x-forwarded-host': forwarded.join(', ') }),
      };
      const { status, json } = await browser.get('/', headers);
      if (status !== 200) return void expect([400, 403]).toContain(status);
      if (json.checked) served++;
      expect(json.checked ? ['acme'] : ['www', 'example']).toContain(json.routed);
    };
    await fc.assert(fc.asyncProperty(host, fc.array(host, { maxLength: 2 }), agrees), {
      seed: 1,
      numRuns: 200,
    });
    expect(served).toBeGreaterThan(5);
    const proxied = await browser.get('/', {
      host: 'inner',
      'x-forwarded-host': 'acme.example.com',
    });
    expect(proxied.status).toBe(trustProxy ? 200 : 400);
    const standard = { host: 'acme.example.com', forwarded: 'for=x;host="beta.example.com"' };
    expect((await browser.get('/', standard)).status).toBe(400);
  });
});

test('a function names the tenant, which is then checked like any other', async () => {
  const from = async (request) => JSON.parse(request.header('x-tenant') ?? 'null');
  const { get } = await serve(await world({ from }));
  captureLog();
  const naming = (id) => get('ann', '/notes', { 'x-tenant': JSON.stringify(id) });
  expect((await naming('acme')).json.tenant.id).toBe('acme');
  expect((await naming(null)).json).toEqual({ tenant: null });
  for (const id of ['beta', 'ACME', '']) expect((await naming(id)).status).toBe(403);
  expect((await naming(7)).status).toBe(500);
});
