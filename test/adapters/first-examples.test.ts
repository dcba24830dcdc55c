import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:http';
import { join } from 'node:path';
import { promisify } from 'node:util';
import ts from 'typescript';
import { afterAll, expect, onTestFinished, test, vi } from 'vitest';
import { WebSocket } from 'ws';
import { listen } from '../support/frameworks/routes.js';
import { manualPage } from '../support/manual.js';
import { as, send, statusOf } from './client.js';

const root = join(import.meta.dirname, '../..');
// Inside the package, where `wardkeep` and the frameworks can be imported by name.
mkdirSync(join(root, '.cache'), { recursive: true });
const folder = mkdtempSync(join(root, '.cache/first-examples-'));
afterAll(() => rmSync(folder, { recursive: true }));

/** The first sample after a heading, as JavaScript. */
function sample(page, heading) {
  const [, text] = manualPage(page).split(`# ${heading}\n`);
  const [, language, code] = /^```([jt]s)\n(.*?)^```/ms.exec(text);
  const compilerOptions = { target: 'es2022', module: 'es2022', experimentalDecorators: true };
  return language === 'js' ? code : ts.transpileModule(code, { compilerOptions }).outputText;
}

function save(name, code) {
  writeFileSync(join(folder, name), code);
  return join(folder, name);
}
save('security.js', sample('frameworks.md', 'Frameworks'));

async function start(code) {
  const { port, close } = await listen(createServer());
  await close();
  const child = spawn(process.execPath, [save('app.js', code.replace('3000', port))], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  onTestFinished(() => void child.kill());
  await vi.waitFor(() => send({ port }, 'GET /'), { timeout: 50_000, interval: 100 });
  return { port };
}

test.each([
  'Express',
  'Fastify',
  'Koa',
  'Hono',
  'NestJS',
  'node:http and node:http2',
  'Fetch handlers',
])('the first example for %s answers as the manual says', async (heading) => {
  const server = await start(sample('frameworks.md', heading));
  expect(await statusOf(server, 'GET /me')).toBe(401);
  expect((await send(server, 'GET /me', as('ann'))).text).toBe('Hello ann');
  expect(await statusOf(server, 'GET /admin', as('ann'))).toBe(403);
});

test('the first example for WebSockets greets a user and refuses others', async () => {
  const { port } = await start(sample('websockets.md', 'WebSockets'));
  await expect(once(new WebSocket(`ws://127.0.0.1:${port}/socket`), 'open')).rejects.toThrow(/401/);
  const socket = new WebSocket(`ws://127.0.0.1:${port}/socket`, as('ann'));
  await once(socket, 'open');
  socket.send('');
  expect(String((await once(socket, 'message'))[0])).toBe('Hello ann');
  socket.terminate();
});

test('the first example of a test passes', async () => {
  const file = save('example.js', sample('testing.md', 'Requests as a user'));
  const { stdout } = await promisify(execFile)(process.execPath, ['--test-reporter=tap', file]);
  expect(stdout).toContain('# pass 1');
});

test("the README's example signs a browser in", async () => {
  const { port } = await start(sample('README.md', 'Your own users, and rules'));
  const open = (path, options) =>
    fetch(`http://127.0.0.1:${port}${path}`, { redirect: 'manual', ...options });
  const cookieOf = (response) => ({ cookie: response.headers.getSetCookie()[0].split(';')[0] });
  expect((await open('/')).status).toBe(401);

  const page = await open('/login');
  const [, _csrf] = /name="_csrf" value="([^"]+)"/.exec(await page.text());
  const body = new URLSearchParams({ username: 'ann', password: 'secret', _csrf });
  const headers = cookieOf(await open('/login', { method: 'POST', headers: cookieOf(page), body }));
  expect(await (await open('/', { headers })).json()).toEqual({ hello: 'ann' });
  expect((await open('/admin', { headers })).status).toBe(403);
});
