// Copies the compiled library to dist/cjs as CommonJS, for loaders that cannot require() an ES
// module, such as Jest's. Node, Bun and bundlers never load it: see entry-points.mjs.
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { posix } from 'node:path';
import ts from 'typescript';
import { entryPoints } from './entry-points.mjs';
import { compiledFiles } from './optional-imports.mjs';

const compilerOptions = { module: 'commonjs', target: 'es2022', esModuleInterop: true };
// Written last, and removed with the rest of dist when the source changes.
const manifest = 'dist/cjs/package.json';

if (!existsSync(manifest)) {
  for (const file of compiledFiles().filter((name) => !name.startsWith('cli/'))) {
    const source = readFileSync(`dist/${file}`, 'utf8').replaceAll(
      'import.meta.url',
      "require('node:url').pathToFileURL(__filename).href",
    );
    const { outputText } = ts.transpileModule(source, { compilerOptions, fileName: file });
    mkdirSync(posix.dirname(`dist/cjs/${file}`), { recursive: true });
    writeFileSync(`dist/cjs/${file}`, outputText);
  }
  writeFileSync(manifest, '{ "type": "commonjs" }\n');
}

// Both formats share one set of declarations, or their classes would be different types.
for (const { conditions } of entryPoints) {
  const { types } = conditions.require;
  const original = posix.relative(posix.dirname(types), conditions.default);
  writeFileSync(types, `export * from '${original}';\n`);
}
