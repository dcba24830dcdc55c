// Compiles the library, then the examples, skipping what has not changed.
// With --library it makes what is packed instead: the library, and its CommonJS copy.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import { bundle } from './bundle.mjs';
import { markOptionalImports } from './optional-imports.mjs';

const isForPacking = process.argv.includes('--library');
const tsc = createRequire(import.meta.url).resolve('typescript/bin/tsc');
const examples = isForPacking || !existsSync('examples') ? [] : readdirSync('examples');
const projects = ['.', ...examples.map((name) => join('examples', name))].filter((folder) =>
  existsSync(join(folder, 'tsconfig.json')),
);

const libraryInputs = createHash('sha256');
for (const file of [
  'package.json',
  'package-lock.json',
  'scripts/bundle.mjs',
  'scripts/optional-imports.mjs',
  'scripts/commonjs.mjs',
]) {
  libraryInputs.update(readFileSync(file));
}
for (const project of projects) {
  const inputs = project === '.' ? libraryInputs : libraryInputs.copy();
  inputs.update(readFileSync(join(project, 'tsconfig.json')));
  for (const file of readdirSync(join(project, 'src'), { recursive: true }).sort()) {
    if (file.endsWith('.ts')) inputs.update(file).update(readFileSync(join(project, 'src', file)));
  }
  const digest = inputs.copy().digest('hex');
  const stamp = join(project, 'dist', '.built');
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === digest) continue;

  rmSync(join(project, 'dist'), { recursive: true, force: true });
  execFileSync(process.execPath, [tsc, '--project', project], { stdio: 'inherit' });
  if (project === '.') {
    await bundle();
    markOptionalImports();
  }
  writeFileSync(stamp, digest);
}

if (isForPacking) await import('./commonjs.mjs');
