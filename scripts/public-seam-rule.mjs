// An ESLint rule: a feature imports its own files, and of the rest only what an outside plug-in could.
import { readFileSync } from 'node:fs';
import { dirname, resolve, sep } from 'node:path';
import { fileURLToPath } from 'node:url';
import { entryPoints } from './entry-points.mjs';

const source = fileURLToPath(new URL('../src', import.meta.url));
const subpaths = entryPoints.map(({ conditions }) =>
  resolve(source, conditions.default.replace('./dist/', '')),
);
// `wardkeep` is made of these, and importing one loads less than the whole.
const partsOfRoot = [
  ...readFileSync(resolve(source, 'index.ts'), 'utf8').matchAll(/from '(.+)';/g),
].map(([, path]) => resolve(source, path));
const publicFiles = new Set([...subpaths, ...partsOfRoot]);

/** The folder of the subpath that a file belongs to. */
function featureOf(file) {
  return subpaths
    .map((index) => dirname(index) + sep)
    .filter((folder) => file.startsWith(folder))
    .sort((a, b) => b.length - a.length)[0];
}

/** The rule, for the files of features. */
export const publicSeamOnly = {
  meta: {
    messages: {
      private: 'A feature may use only the public seam. If that lacks something, improve it.',
    },
  },
  create(context) {
    function check({ source: name }) {
      if (typeof name?.value !== 'string' || !name.value.startsWith('.')) return;
      const target = resolve(dirname(context.filename), name.value);
      if (publicFiles.has(target) || featureOf(target) === featureOf(context.filename)) return;
      context.report({ node: name, messageId: 'private' });
    }
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportAllDeclaration: check,
      ExportNamedDeclaration: check,
    };
  },
};
