import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** The paths of the compiled ES modules, from `dist`. */
export function compiledFiles() {
  return readdirSync('dist', { recursive: true })
    .map((file) => file.replaceAll('\\', '/'))
    .filter((file) => file.endsWith('.js') && !file.startsWith('cjs/'));
}

/**
 * Puts each `import()` of an optional peer in a `try` block of its own. That changes nothing at
 * run time, and is how every bundler is told that the package may be missing.
 */
export function markOptionalImports() {
  const peers = Object.keys(JSON.parse(readFileSync('package.json', 'utf8')).peerDependencies);
  const isPeer = (name) => peers.some((peer) => `${name}/`.startsWith(`${peer}/`));
  for (const file of compiledFiles()) {
    const path = join('dist', file);
    const source = readFileSync(path, 'utf8');
    const marked = source.replace(/\bimport\('([^']+)'\)/g, (call, name) =>
      isPeer(name)
        ? `(async () => { try { return await ${call}; } catch (error) { throw error; } })()`
        : call,
    );
    if (marked !== source) writeFileSync(path, marked);
  }
}
