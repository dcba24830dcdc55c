// Joins the compiled modules into a few files, as Node spends more on finding and linking a small
// module than on running it. Nothing is minified, and each file's code is marked with its source.
import { mkdirSync, readFileSync, renameSync, rmSync } from 'node:fs';
import { basename, dirname, isAbsolute, relative, resolve } from 'node:path';
import { rollup } from 'rollup';
import { entryPoints } from './entry-points.mjs';
import { compiledFiles } from './optional-imports.mjs';

/** Where the separate modules are kept, for benchmarks of inner parts. */
const MODULES = resolve('.cache/modules');

/** Replaces the modules in `dist`. The declarations stay as they are. */
export async function bundle() {
  rmSync(MODULES, { recursive: true, force: true });
  for (const file of compiledFiles()) {
    mkdirSync(dirname(resolve(MODULES, file)), { recursive: true });
    renameSync(resolve('dist', file), resolve(MODULES, file));
  }
  const entries = [
    ...entryPoints.map(({ conditions }) => conditions.default),
    './dist/cli/main.js',
  ];
  const names = entries.map((file) => file.slice('./dist/'.length, -'.js'.length));
  const build = await rollup({
    input: Object.fromEntries(names.map((name) => [name, resolve(MODULES, `${name}.js`)])),
    external: (id) => !id.startsWith('.') && !isAbsolute(id),
    // It would drop a property read or a call that is there to throw.
    treeshake: false,
    preserveEntrySignatures: 'strict',
    plugins: [{ name: 'source-names', load: withSourceName }],
    onwarn(warning) {
      if (warning.code !== 'CIRCULAR_DEPENDENCY') throw new Error(warning.message);
    },
  });
  await build.write({
    dir: 'dist',
    chunkFileNames: ({ name, moduleIds }) =>
      `shared/${name === 'index' ? basename(dirname(moduleIds.at(-1))) : name}.js`,
    minifyInternalExports: false,
    hoistTransitiveImports: false,
    manualChunks: chunkChooser(),
  });
}

function withSourceName(id) {
  const source = `src/${relative(MODULES, id).replaceAll('\\', '/').replace(/\.js$/, '.ts')}`;
  // After the imports, or it would be dropped with them.
  return readFileSync(id, 'utf8').replace(/^(?:(?:#!|\/\/|import ).*\n)*/, `$&\n// ${source}\n`);
}

/** Left to itself, Rollup would make a file for each set of subpaths that share a module. */
function chunkChooser() {
  let core, adapters;
  return (id, { getModuleInfo }) => {
    // It must run before the dependencies that its importers load.
    if (id.endsWith('bundled-require.js')) return 'bundled-require';
    core ??= importsOf(resolve(MODULES, 'index.js'), getModuleInfo);
    adapters ??= importsOf(resolve(MODULES, 'adapters/node/index.js'), getModuleInfo);
    if (core.has(id)) return 'core';
    return adapters.has(id) ? 'adapters' : undefined;
  };
}

function importsOf(id, getModuleInfo, found = new Set()) {
  for (const next of getModuleInfo(id).importedIds) {
    if (!found.has(next)) importsOf(next, getModuleInfo, found.add(next));
  }
  return found;
}
