import { once } from 'node:events';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { installHost, run, start } from '../support/index.js';
import { ANN, startSample } from '../support/manual.js';
import { visitor, visitors } from '../support/visitor.js';

let folder, clients;
beforeAll(async () => {
  folder = await installHost('api');
  // Strict TypeScript: this also checks the adapters' types against the hosts' own.
  await run(folder, ['tsc']);
  clients = await import(join(folder, 'clients.js'));
});

/** Runs one of the application's servers for the enclosing tests. */
function serving(name, env) {
  const site = {};
  beforeAll(async () => {
    site.server = await start(folder, ['node', `dist/${name}.js`], {
      ...env,
      NODE_ENV: 'production',
    });
    Object.assign(site, await visitors(site.server.url));
    await site.nobody.send('/');
  });
  afterAll(() => site.server?.stop());
  return site;
}

const csrfHeader = (who) => ({ 'x-xsrf-token': /XSRF-TOKEN=([^;]+)/.exec(who.cookie())[1] });

describe.each(['adapter', 'secure-only'])('tRPC, set up as %s', (setup) => {
  const site = serving('trpc', { SETUP: setup });

  test.each([
    '/trpc/admin.users',
    '/trpc/me,admin.users?batch=1',
    '/trpc/open.news,admin.users?batch=1',
    '/trpc/open.news%2C%61dmin.users?batch=1',
    '/trpc/x/admin.users',
    '/trpc/open.news/me,admin.users?batch=1',
    '/fetch/open.news,admin.users/?batch=1',
    '/fetch/admin.users,x/me?batch=1',
    ...(setup === 'adapter'
      ? ['/fancy/admin~users', '/fancy/x/admin.users', '/FANCY/admin~users']
      : []),
  ])('%s is for administrators', async (path) => {
    const refused = await site.bob.send(path);
    expect(refused.status).toBe(403);
    expect(await refused.text()).not.toContain('secret');
    expect(await (await site.ann.send(path)).text()).toContain('secret users');
  });

  test('the log and the audit name the fix if, and only if, the reading is missing', async () => {
    const isMissing = setup === 'secure-only';
    await site.ann.send('/trpc/me');
    const warnings = () => site.server.output().match(/trpcReadings\(/g) ?? [];
    await vi.waitFor(() => expect(warnings()).toHaveLength(isMissing ? 1 : 0));
    expect(site.server.output().match(/(?<=missing-reading ).*/g)).toEqual(
      isMissing ? ['/trpc/**', '/fancy/**'] : null,
    );
  });
});

describe("tRPC's own client", () => {
  const site = serving('trpc', { SETUP: 'adapter' });
  const codeOf = (call) => call.catch((error) => `${error.data.httpStatus} ${error.data.code}`);

  describe.each([
    ['httpLink', '/trpc'],
    ['httpBatchLink', '/trpc'],
    ['httpBatchStreamLink', '/trpc'],
    ['httpBatchLink', '/fancy'],
    ['httpBatchStreamLink', '/fancy'],
  ])('with %s at %s', (link, endpoint) => {
    function clientOf(who, headers = csrfHeader(who)) {
      const { trpc, superjson } = clients;
      const fancy = endpoint === '/fancy' && { transformer: superjson, pathSeparator: '~' };
      const options = { url: site.server.url + endpoint, fetch: who.send, headers, ...fancy };
      return trpc.createTRPCClient({ links: [trpc[link](options)] });
    }

    test("it reads a rule's refusal", async () => {
      const both = (api) => codeOf(Promise.all([api.me.query(), api.admin.users.query()]));
      expect(await both(clientOf(site.ann))).toEqual(['ann', 'secret users']);
      expect(await both(clientOf(site.bob))).toBe('403 FORBIDDEN');
      expect(await both(clientOf(site.nobody))).toBe('401 UNAUTHORIZED');
    });

    test('a batch of open procedures is open, and a denial inside one is its own', async () => {
      const all = ({ open }) =>
        Promise.all([open.news, open.salaries].map((one) => codeOf(one.query())));
      expect(await all(clientOf(site.ann))).toEqual(['news', 'secret salaries']);
      expect(await all(clientOf(site.bob))).toEqual(['news', '403 FORBIDDEN']);
      expect(await all(clientOf(site.nobody))).toEqual(['news', '401 UNAUTHORIZED']);
    });

    test('a mutation needs the CSRF token', async () => {
      expect(await clientOf(site.ann).admin.reset.mutate()).toBe('secret reset');
      await expect(clientOf(site.ann, {}).admin.reset.mutate()).rejects.toMatchObject({
        data: { code: 'FORBIDDEN', reason: 'csrf_token_missing' },
      });
    });
  });

  test('a denial inside a subscription has its code', async () => {
    const feed = async (who) => (await who.send('/trpc/open.feed')).text();
    expect(await feed(site.ann)).toContain('secret salaries');
    expect(await feed(site.bob)).toContain('"code":"FORBIDDEN"');
    expect(await feed(site.nobody)).toContain('"code":"UNAUTHORIZED"');
  });

  test("an account's state is not told, and other errors stay 500", async () => {
    const locked = await site.nobody.send('/trpc/open.locked');
    expect(locked.status).toBe(401);
    expect((await locked.json()).error.message).not.toMatch(/locked/i);
    expect((await site.nobody.send('/trpc/open.broken')).status).toBe(500);
  });
});

async function post(who, path, query, headers = {}) {
  return who.send(path, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...csrfHeader(who), ...headers },
    body: JSON.stringify({ query }),
  });
}

/** A result with each error cut down to its path and code. */
const brief = ({ data, errors = [] }) => ({
  data,
  errors: errors.map(({ path = [], extensions }) => `${path.join('.')} ${extensions?.code}`).sort(),
});

function subscribe({ server }, who, path, query) {
  const { createClient, WebSocket } = clients;
  class WithCookies extends WebSocket {
    constructor(url, protocol) {
      super(url, protocol, { headers: { cookie: who.cookie() } });
    }
  }
  const url = server.url.replace('http', 'ws') + path;
  const client = createClient({ url, webSocketImpl: WithCookies, retryAttempts: 0 });
  onTestFinished(() => client.dispose().catch(() => undefined));
  return client.iterate({ query });
}

/** The first result over a socket. graphql-ws sends an error that ends a stream without `data`. */
const first = (...args) =>
  subscribe(...args)
    .next()
    .then(
      ({ value }) => brief(value),
      (failure) => (Array.isArray(failure) ? brief({ errors: failure }) : failure.message),
    );

describe.each(['yoga', 'apollo', 'nest'])('GraphQL on %s', (name) => {
  // Nest has one endpoint for each application.
  const shared = name === 'nest' ? undefined : serving('graphql', { SETUP: name });
  const at = (path) => shared ?? serving('nest', { ENDPOINT: path });

  describe('at an open endpoint', () => {
    const PATH = '/open-graphql';
    const site = at(PATH);
    const ask = async (who, query) => (await post(site[who], PATH, query)).json();
    const QUERY = '{ news salaries each staff { salary } }';
    const refused = (code) => ({
      data: { news: 'news', salaries: null, each: ['news', null], staff: { salary: null } },
      errors: [`each.1 ${code}`, `salaries ${code}`, `staff.salary ${code}`],
    });

    test.each([
      ['bob', 'FORBIDDEN'],
      ['nobody', 'UNAUTHENTICATED'],
    ])('%s gets %s field by field, by HTTP and by socket', async (who, code) => {
      expect(brief(await ask(who, QUERY))).toEqual(refused(code));
      expect(await first(site, site[who], PATH, QUERY)).toEqual(refused(code));
    });

    test('an administrator gets every field', async () => {
      const secret = 'secret salaries';
      expect(await ask('ann', QUERY)).toEqual({
        data: { news: 'news', salaries: secret, each: ['news', secret], staff: { salary: secret } },
      });
    });

    test("an account's state is not told, and other errors keep their code", async () => {
      const result = await ask('nobody', '{ locked broken }');
      expect(brief(result).errors).toEqual([
        'broken INTERNAL_SERVER_ERROR',
        'locked UNAUTHENTICATED',
      ]);
      expect(result.errors.map(({ message }) => message).join()).not.toMatch(/locked/i);
    });

    test.each(['salaries', 'lazy'])('the subscription %s is refused by its code', async (field) => {
      const as = (who) => first(site, site[who], PATH, `subscription { ${field} }`);
      expect((await as('ann')).data).toEqual({ [field]: 'secret salaries' });
      expect((await as('bob')).errors).toEqual([expect.stringContaining('FORBIDDEN')]);
      expect((await as('nobody')).errors).toEqual([expect.stringContaining('UNAUTHENTICATED')]);
    });

    test('an event is resolved as its subscriber, whoever published it', async () => {
      let result;
      void first(site, site.bob, PATH, 'subscription { tick { name salary } }').then(
        (value) => (result = value),
      );
      while (!result) await ask('ann', '{ publish }');
      expect(result).toEqual({
        data: { tick: { name: 'bob', salary: null } },
        errors: ['tick.salary FORBIDDEN'],
      });
    });

    if (name === 'yoga') {
      test('so is an event that is sent by SSE', async () => {
        const query = 'subscription { tick { name salary } }';
        const response = await post(site.bob, PATH, query, { accept: 'text/event-stream' });
        let text = '';
        void (async () => {
          for await (const chunk of response.body)
            if ((text += Buffer.from(chunk)).includes('}\n')) return;
        })();
        while (!text.includes('}\n')) await ask('ann', '{ publish }');
        expect(brief(JSON.parse(/data: (.*)/.exec(text)[1]))).toEqual({
          data: { tick: { name: 'bob', salary: null } },
          errors: ['tick.salary FORBIDDEN'],
        });
      });
    }
  });

  describe('at an endpoint for administrators', () => {
    const PATH = '/admin-graphql';
    const site = at(PATH);

    test.each([PATH, `${PATH}/x`])("%s refuses in GraphQL's form", async (path) => {
      const forbidden = await post(site.bob, path, '{ me }');
      expect(forbidden.status).toBe(403);
      expect(brief(await forbidden.json()).errors).toEqual([' FORBIDDEN']);
      const accept = 'application/graphql-response+json';
      const unknown = await post(site.nobody, path, '{ me }', { accept });
      expect([unknown.status, unknown.headers.get('content-type')]).toEqual([401, accept]);
      expect(brief(await unknown.json()).errors).toEqual([' UNAUTHENTICATED']);
    });

    test('a socket passes the chain, even for an ordinary query', async () => {
      expect(await first(site, site.nobody, PATH, '{ me }')).toMatch(/401/);
      expect(await first(site, site.bob, PATH, '{ me }')).toMatch(/403/);
      expect((await first(site, site.ann, PATH, '{ me }')).data).toEqual({ me: 'ann' });
    });

    test('a logout closes its socket', async () => {
      const ann = visitor(site.server.url);
      await ann.signIn('ann');
      const headers = { cookie: ann.cookie() };
      const socket = new clients.WebSocket(site.server.url + PATH, 'graphql-transport-ws', {
        headers,
      });
      await once(socket, 'open');
      socket.send('{"type":"connection_init"}');
      await once(socket, 'message');
      const closed = once(socket, 'close');
      await ann.send('/logout', { method: 'POST', headers: csrfHeader(ann) });
      expect((await closed)[0]).toBe(1008);
    });

    async function handshake(protocol, headers) {
      const url = site.server.url.replace('http', 'ws') + PATH;
      const socket = new clients.WebSocket(url, protocol, { headers });
      return once(socket, 'open').then(
        () => (socket.terminate(), 'open'),
        (error) => error.message,
      );
    }

    if (name === 'nest') {
      test('so does a socket of the older protocol', async () => {
        expect(await handshake('graphql-ws', {})).toMatch(/401/);
        expect(await handshake('graphql-ws', { cookie: site.ann.cookie() })).toBe('open');
      });

      test('only a listed origin may open one', async () => {
        const from = (origin) =>
          handshake('graphql-transport-ws', { cookie: site.ann.cookie(), origin });
        expect(await from('https://other.example.org')).toMatch(/403/);
        expect(await from('https://app.example.org')).toBe('open');
      });
    }

    if (name === 'apollo') {
      test('the audit finds the one mount that has no reading', () => {
        expect(site.server.output().match(/(?<=missing-reading ).*/g)).toEqual(['/forgotten/**']);
      });
    }
  });
});

test.each([
  ['trpc.md', '/trpc/me', { result: { data: 'ann' } }],
  ['graphql.md', '/graphql?query={me}', { data: { me: 'ann' } }],
])('the first sample of %s names a user and refuses others', async (page, path, answer) => {
  const url = (await startSample(folder, page)) + path;
  expect((await fetch(url)).status).toBe(401);
  expect(await (await fetch(url, { headers: ANN })).json()).toEqual(answer);
});
