import {
  cpSync,
  existsSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { basename, join } from 'node:path';
import { inject } from 'vitest';
import { cache, digest, repository } from './environment.js';
import { run } from './processes.js';

const NPM_FLAGS = ['--include=dev', '--ignore-scripts', '--prefer-offline', '--no-audit'];

/**
 * Copies `test/hosts/<name>/app` to the cache, installs its locked dependencies and the packed
 * library, and gives the folder. Only `node_modules` is kept from the last run. The application's
 * package.json does not list wardkeep.
 */
export async function installHost(name) {
  const folder = join(cache, name);
  mkdirSync(folder, { recursive: true });
  for (const entry of readdirSync(folder)) {
    if (entry !== 'node_modules') rmSync(join(folder, entry), { recursive: true });
  }
  cpSync(join(repository, 'test', 'hosts', name, 'app'), folder, {
    recursive: true,
    filter: (path) => basename(path) !== 'node_modules',
  });

  const lock = digest(readFileSync(join(folder, 'package-lock.json')));
  await unlessDone(folder, '.installed-lock', lock, () => run(folder, ['npm', 'ci', ...NPM_FLAGS]));

  const tarball = inject('tarball');
  await unlessDone(folder, '.installed-wardkeep', basename(tarball), () => {
    rmSync(join(folder, 'node_modules', 'wardkeep'), { recursive: true, force: true });
    return run(folder, ['npm', 'install', '--no-save', ...NPM_FLAGS, tarball]);
  });
  return folder;
}

async function unlessDone(folder, stampName, version, install) {
  const stamp = join(folder, 'node_modules', stampName);
  if (existsSync(stamp) && readFileSync(stamp, 'utf8') === version) return;
  rmSync(stamp, { force: true });
  await install();
  mkdirSync(join(folder, 'node_modules'), { recursive: true });
  writeFileSync(stamp, version);
}
