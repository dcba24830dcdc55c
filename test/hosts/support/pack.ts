import { mkdirSync, readdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { cache, digest, repository } from './environment.js';
import { run } from './processes.js';

/** Vitest's global setup: packs the library once for all hosts, named after its content. */
export default async function pack(project) {
  const folder = join(cache, '.packed');
  rmSync(folder, { recursive: true, force: true });
  mkdirSync(folder, { recursive: true });
  await run(repository, ['npm', 'pack', '--loglevel=error', '--pack-destination', folder]);
  const packed = join(folder, readdirSync(folder)[0]);
  const tarball = join(folder, `wardkeep-${digest(readFileSync(packed))}.tgz`);
  renameSync(packed, tarball);
  project.provide('tarball', tarball);
}
