import { cpSync, existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { manualPage } from '../../support/manual.js';
import { run, start } from '../support/index.js';

/** The tutorial's numbered steps. Each is a list of code blocks, with the file named before each. */
export const steps = manualPage('tutorial.md')
  .split(/^## /m)
  .filter((section) => /^\d/.test(section))
  .map((section) =>
    [...section.matchAll(/(?:`([\w.]+)`:\n\n)?^```(\w+)\n(.*?)^```/gms)].map(
      ([, file, language, code]) => ({ file, language, code }),
    ),
  );

/**
 * Does what a step says in `<installed>/notes`, and gives the server that it starts. Packages
 * resolve from `installed`, so `npm install` is only checked against what is there.
 */
export async function follow(step, installed) {
  const folder = join(installed, 'notes');
  let server;
  for (const { file, language, code } of step) {
    if (language === 'sh') {
      for (const line of code.trim().split('\n')) {
        if (line.startsWith('npm install ')) expectInstalled(installed, line);
        else if (line.endsWith(' app.mjs')) server = await serve(folder, line);
        else await run(existsSync(folder) ? folder : installed, ['sh', '-c', line]);
      }
    } else {
      const path = join(folder, file);
      writeFileSync(path, language === 'diff' ? patched(readFileSync(path, 'utf8'), code) : code);
    }
  }
  return server;
}

function expectInstalled(installed, line) {
  const { dependencies } = JSON.parse(readFileSync(join(installed, 'package.json'), 'utf8'));
  const names = line.split(' ').slice(2);
  expect(names.filter((name) => !name.endsWith('.tgz') && !(name in dependencies))).toEqual([]);
}

/** Runs a copy of the site, in which only the address that it listens at is changed. */
function serve(folder, line) {
  const copy = `${folder}-served`;
  // The database is made in the copy, and so lasts from step to step.
  cpSync(folder, copy, { recursive: true });
  for (const name of ['app.mjs', 'security.mjs']) {
    const code = readFileSync(join(copy, name), 'utf8')
      .replace('listen(3000)', 'listen(process.env.PORT, process.env.HOST)')
      .replace(":3000'", ":' + process.env.PORT");
    writeFileSync(join(copy, name), code);
  }
  return start(copy, line.split(' '));
}

/** Applies each hunk of a diff, which must match exactly one place. */
function patched(text, diff) {
  return diff.split('@@\n').reduce((result, hunk) => {
    const side = (other) => hunk.replace(other, '').replace(/^./gm, '');
    const parts = result.split(side(/^\+.*\n/gm));
    expect(parts, hunk).toHaveLength(2);
    return parts.join(side(/^-.*\n/gm));
  }, text);
}
