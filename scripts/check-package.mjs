// Packs the library and uses it from an empty project that has no optional peer.
import assert from 'node:assert/strict';
import { execSync } from 'node:child_process';
import { existsSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { entryPoints } from './entry-points.mjs';

/** Their types extend the framework's own, so they need it installed. */
const FRAMEWORK_TYPED = /\/(?:fastify|koa|hono|nest)$/;

const SERVER = `
const chain = new HttpSecurity()
  .authenticationManager(
    new AuthenticationManagerBuilder()
      .inMemoryAuthentication([{ username: 'ada', password: process.env.HASH, roles: ['USER'] }])
      .build(),
  )
  .httpBasic()
  .build();
const server = createServer(secure((request, response) => response.end(), chain));
server.listen(0, '127.0.0.1', async () => {
  for (const password of ['wrong', 'correct horse']) {
    const headers = { authorization: 'Basic ' + btoa('ada:' + password), connection: 'close' };
    console.log(String((await fetch('http://127.0.0.1:' + server.address().port, { headers })).status));
  }
  server.close();
});`;
const IMPORTS = {
  'node:http': '{ createServer }',
  wardkeep: '{ AuthenticationManagerBuilder, HttpSecurity }',
  'wardkeep/node': '{ secure }',
};

const manifest = JSON.parse(readFileSync('package.json', 'utf8'));
const project = mkdtempSync(join(tmpdir(), 'wardkeep-package-'));
const write = (name, lines) => writeFileSync(join(project, name), [lines].flat().join('\n'));
const tool = (name) => JSON.stringify(resolve('node_modules/.bin', name));

function run(command, options) {
  try {
    return execSync(command, { cwd: project, encoding: 'utf8', stdio: 'pipe', ...options }).trim();
  } catch (error) {
    console.error(error.stdout);
    throw new Error(error.message, { cause: error });
  }
}

try {
  for (const { subpath, conditions } of entryPoints) {
    // As text, because the order of conditions decides which one applies.
    const isComplete = JSON.stringify(manifest.exports[subpath]) === JSON.stringify(conditions);
    assert.ok(isComplete, `The export ${subpath} is incomplete. Run \`npm run exports\`.`);
  }
  run(`npm pack --pack-destination ${JSON.stringify(project)}`, { cwd: '.' });
  const [tarball] = readdirSync(project);
  run(`${tool('publint')} run ${tarball} --strict`);
  // Node 20.19 and later can require() an ES module, which this profile leaves to the runs below.
  run(`${tool('attw')} ${tarball} --profile esm-only`);

  write('package.json', '{ "private": true }');
  const nodeTypes = `@types/node@${manifest.devDependencies['@types/node'].replace('^', '')}`;
  run(`npm install ./${tarball} ${nodeTypes} --ignore-scripts --prefer-offline --no-audit`);
  for (const peer of Object.keys(manifest.peerDependencies)) {
    assert.ok(!existsSync(join(project, 'node_modules', peer)), `${peer} was installed`);
  }

  const HASH = run('npx --no wardkeep hash', { input: 'correct horse' });
  const imports = Object.entries(IMPORTS);
  write('app.mjs', [...imports.map(([from, names]) => `import ${names} from '${from}';`), SERVER]);
  write('app.cjs', [
    ...imports.map(([from, names]) => `const ${names} = require('${from}');`),
    SERVER,
  ]);
  for (const app of ['app.mjs', 'app.cjs']) {
    assert.equal(run(`node ${app}`, { env: { ...process.env, HASH } }), '401\n200', app);
  }

  const standalone = entryPoints.filter(({ name }) => !FRAMEWORK_TYPED.test(name));
  write(
    'all.cjs',
    standalone.map(({ name }) => `require('${name}');`),
  );
  run('node all.cjs');
  // Without require() of ES modules, Node takes the CommonJS copy, as Jest does.
  run('node --no-experimental-require-module all.cjs');
  write(
    'all.mts',
    standalone.map(({ name }, index) => `export * as entry${index} from '${name}';`),
  );
  run(
    `${tool('tsc')} all.mts --noEmit --strict --skipLibCheck false --module nodenext --lib es2023 --types node`,
  );
  console.log(`${tarball} installs, loads both ways, and its types compile.`);
} finally {
  rmSync(project, { recursive: true, force: true });
}
