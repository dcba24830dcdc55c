import { randomBytes } from 'node:crypto';
import { cpSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { basename, join } from 'node:path';
import { verify } from '@node-rs/argon2';
import { beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { expectGuarded, signIn, USERS } from '../support/form-login.js';
import { installHost, run, start } from '../support/index.js';

const env = { USERS: JSON.stringify(USERS), TOKEN_SECRET: randomBytes(64).toString('hex') };
const FALLBACK_WARNING = /native argon2 could not be loaded.*npm install @node-rs\/argon2/;

let folder;
beforeAll(async () => void (folder = await installHost('bundlers')));

async function esbuild(entry, format) {
  const file = `dist/${entry.split('.')[0]}.${format === 'esm' ? 'mjs' : 'cjs'}`;
  const flags = ['--bundle', '--minify', '--platform=node', `--format=${format}`];
  const output = await run(folder, ['esbuild', entry, ...flags, `--outfile=${file}`]);
  expect(output).not.toContain('WARNING');
  return file;
}

async function serve(place, ...args) {
  const server = await start(place, ['node', ...args], env);
  onTestFinished(server.stop);
  return server;
}

/** A folder with the bundle and no node_modules, as a small container has it. */
function shipAlone(path) {
  const place = mkdtempSync(join(tmpdir(), 'wardkeep-bundle-'));
  onTestFinished(() => rmSync(place, { recursive: true }));
  cpSync(join(folder, path), join(place, basename(path)), { recursive: true });
  return place;
}

async function expectWorking({ url }) {
  await expectGuarded(url);
  const [ann, bob] = [await signIn(url, 'ann'), await signIn(url, 'bob')];
  expect([(await ann('/report')).status, (await bob('/report')).status]).toEqual([200, 403]);
  const claims = Buffer.from((await ann('/token')).text.split('.')[1], 'base64url');
  expect(JSON.parse(claims).sub).toBe('ann');
  expect(await verify((await ann('/hash')).text.replace('{argon2}', ''), 'new')).toBe(true);
  expect((await ann('/pg')).text).toContain('Run: npm install pg');
}

describe.each(['esm', 'cjs'])('esbuild, minified, as %s', (format) => {
  test('uses the native hashes beside node_modules', async () => {
    const server = await serve(folder, await esbuild('server.js', format));
    await expectWorking(server);
    expect(server.output()).not.toMatch(FALLBACK_WARNING);
  });

  test('falls back to the portable hashes alone, and names the fix', async () => {
    const file = await esbuild('server.js', format);
    const server = await serve(shipAlone(file), basename(file));
    await expectWorking(server);
    expect(server.output()).toMatch(FALLBACK_WARNING);
  });

  test('bundles every subpath without the optional peers', async () => {
    const { exports } = JSON.parse(readFileSync('package.json', 'utf8'));
    const lines = Object.keys(exports)
      // The adapter for Next is only ever built by Next.
      .filter((subpath) => !/^\.\/(package\.json|next)/.test(subpath))
      .map((subpath, index) => `export * as entry${index} from 'wardkeep${subpath.slice(1)}';`);
    writeFileSync(join(folder, 'subpaths.js'), lines.join('\n'));
    expect(await run(folder, ['node', await esbuild('subpaths.js', format)])).toBe('');
  });
});

describe("Vite's server build", () => {
  test('works with its defaults', async () => {
    await run(folder, ['vite', 'build', '--ssr', 'server.js', '--outDir', 'dist/vite']);
    await expectWorking(await serve(folder, 'dist/vite/server.js'));
  });

  test('works minified and alone, with every dependency bundled', async () => {
    await run(folder, ['vite', 'build', '--config', 'vite.bundled.js']);
    const server = await serve(shipAlone('dist/bundled'), 'bundled/server.mjs');
    await expectWorking(server);
    expect(server.output()).toMatch(FALLBACK_WARNING);
  });
});

test.each([
  ['as it is', async () => ['order.cjs']],
  ['minified', async () => [await esbuild('order.cjs', 'cjs')]],
  ['under OpenTelemetry', async () => ['--require', './tracing.cjs', 'order.cjs']],
])('what comes before secure() is judged the same %s', async (_, prepare) => {
  const output = await run(folder, ['node', ...(await prepare())]);
  expect(JSON.parse(/^\{.*/m.exec(output)[0])).toEqual({
    subApplication: 'the application at /',
    bareApplication: 'the application at /',
    staticFiles: 'the static files at /',
    router: 'GET /x',
    finalHandler: 'the handler <anonymous> at /',
    parser: 'accepted',
    honoMount: 'ALL /*',
    honoMiddleware: 'accepted',
    koaStatic: 'the static files',
    koaMiddleware: 'accepted',
    fastifyMiddleware: 401,
    fastifyPluginHook: 401,
  });
});

test('Express is guarded under OpenTelemetry, with a parser in front of the chain', async () => {
  const server = await serve(folder, '--require', './tracing.cjs', 'express-server.cjs');
  await expectGuarded(server.url);
  expect(server.output()).toContain('span: middleware - jsonParser');
});

test.each([
  ['Node', async () => 'one-copy.cjs'],
  ['a bundle', () => esbuild('one-copy.cjs', 'cjs')],
])('require and import reach one copy in %s', async (_, prepare) => {
  expect(await run(folder, ['node', await prepare()])).toContain('{"copies":1}');
});
