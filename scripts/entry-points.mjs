import { readFileSync } from 'node:fs';

const manifest = JSON.parse(readFileSync(new URL('../package.json', import.meta.url), 'utf8'));

/** Each import path of the package, with its declaration file and what `exports` must say of it. */
export const entryPoints = Object.entries(manifest.exports)
  .filter(([, target]) => target.default)
  .map(([subpath, target]) => {
    const conditions = conditionsOf(target.default);
    return {
      subpath,
      name: `wardkeep${subpath.slice(1)}`,
      types: typesOf(target.default),
      conditions,
    };
  });

/** Whatever can require() an ES module gets that, so that a process has one copy of the library. */
function conditionsOf(file) {
  const commonJs = file.replace('./dist/', './dist/cjs/');
  return {
    require: {
      types: typesOf(commonJs),
      'module-sync': file, // Node
      module: file, // bundlers
      bun: file,
      default: commonJs,
    },
    types: typesOf(file),
    default: file,
  };
}

function typesOf(file) {
  return file.replace(/\.js$/, '.d.ts');
}
