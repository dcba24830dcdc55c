import { TOTP } from 'otpauth';
import { afterAll, beforeAll, expect, test, vi } from 'vitest';
import { installHost } from '../support/index.js';
import { PASSWORD, visitor } from '../support/visitor.js';
import { follow, steps } from './tutorial-steps.js';

// Each test goes on from the one before, as a reader does.
let installed, server, team;
const [ann, bob] = [person('ann@example.com'), person('bob@example.com')];

beforeAll(async () => {
  installed = await installHost('readme');
});
afterAll(() => server?.stop());

async function doStep(number) {
  await server?.stop();
  server = await follow(steps[number - 1], installed);
  for (const user of [ann, bob]) user.moveTo(server.url);
  expect(server.output()).not.toContain('[wardkeep]');
}

const printedToken = (path, from) =>
  vi.waitUntil(
    () => new RegExp(`${path}\\?token=([\\w.-]+)`).exec(server.output().slice(from))?.[1],
    { timeout: 30_000 },
  );

/** A user's browser, which keeps its cookies when the site restarts on another port. */
function person(email) {
  const jar = new Map();
  let browser;
  const text = async (path) => (await browser.open(path)).text();
  const csrfIn = async (path) => /name="_csrf" value="([^"]+)"/.exec(await text(path))[1];

  async function post(path, body = {}) {
    const headers = { 'content-type': 'application/json', 'x-csrf-token': await csrfIn('/login') };
    const response = await browser.send(path, {
      method: 'POST',
      headers,
      body: JSON.stringify(body),
    });
    return { status: response.status, ...JSON.parse((await response.text()) || '{}') };
  }
  const signIn = () => post('/login', { username: email, password: PASSWORD });

  return {
    email,
    text,
    csrfIn,
    post,
    signIn,
    moveTo: (url) => (browser = visitor(url, jar)),
    status: async (path) => (await browser.send(path)).status,
    submit: async (path, fields) =>
      (await browser.send(path, { method: 'POST', body: new URLSearchParams(fields) })).status,
    async signUp() {
      const from = server.output().length;
      expect((await post('/register', { email, password: PASSWORD })).status).toBe(202);
      await post('/register/verify', { token: await printedToken('/register/verify', from) });
      expect((await signIn()).status).toBe(200);
    },
  };
}

test('the tutorial has no step that is not run here', () => {
  expect(steps).toHaveLength(4);
});

test('step 1: a visitor signs up and in, and only /about is open before that', async () => {
  await doStep(1);
  expect([await ann.status('/about'), await ann.status('/')]).toEqual([200, 401]);
  expect(await ann.text('/')).toContain('Create an account');
  await ann.signUp();
  expect(await ann.text('/')).toContain('Hello, ann@example.com');
});

test('step 2: the session outlasts a restart, and a login then needs a second factor', async () => {
  await doStep(2);
  expect(await ann.status('/')).toBe(200);
  const { secret } = await ann.post('/account/totp');
  const app = new TOTP({ secret });
  const confirmed = await ann.post('/account/totp/confirm', { code: app.generate() });
  expect(confirmed.recoveryCodes).toHaveLength(10);

  await ann.submit('/logout', { _csrf: await ann.csrfIn('/logout') });
  expect((await ann.signIn()).code).toBe('factor_required');
  expect(await ann.status('/')).toBe(401);
  await ann.post('/login/totp', { code: app.generate({ timestamp: Date.now() + 30_000 }) });
  expect(await ann.status('/')).toBe(200);
});

test('step 3: a team admits a user once he has accepted an invitation', async () => {
  await doStep(3);
  const { id } = await ann.post('/account/tenants', { name: 'Acme' });
  team = `/teams/${id}`;
  expect(await ann.text('/')).toContain(`<a href="${team}">Acme</a>`);
  expect(JSON.parse(await ann.text(team)).roles).toContain('owner');
  await bob.signUp();
  expect(await bob.status(team)).toBe(403);

  await ann.post('/account/tenants/invite', { tenant: id, email: bob.email, roles: ['member'] });
  await bob.post('/invitations/accept', { token: await printedToken('/invitations/accept', 0) });
  expect(await bob.status(team)).toBe(200);
});

test('step 4: each user pages through the notes that they may read, and no others', async () => {
  await doStep(4);
  const _csrf = await ann.csrfIn(team);
  for (let n = 1; n <= 12; n++) {
    const fields = { _csrf, title: `<${n}>`, ...(n % 2 === 0 && { shared: 'on' }) };
    expect(await ann.submit(team, fields)).toBe(303);
  }
  expect(await ann.submit(team, { title: 'No token' })).toBe(403);

  async function pages(user, path, query = '') {
    const page = await user.text(path + query);
    const titles = [...page.matchAll(/&#60;(\d+)&#62;/g)].map(([, n]) => n).join(' ');
    const next = /href="(\?after=\d+)"/.exec(page)?.[1];
    return [titles, ...(next ? await pages(user, path, next) : [])];
  }
  expect(await pages(ann, team)).toEqual(['1 2 3 4 5', '6 7 8 9 10', '11 12']);
  expect(await pages(bob, team)).toEqual(['2 4 6 8 10', '12']);
  expect([await bob.status(`${team}/2`), await bob.status(`${team}/1`)]).toEqual([200, 404]);

  const own = `/teams/${(await bob.post('/account/tenants', { name: 'Mine' })).id}`;
  expect(await pages(bob, own)).toEqual(['']);
  expect(await bob.status(`${own}/2`)).toBe(404);
});
