import { readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';

const root = join(import.meta.dirname, '../..');

/** The text of the manual's page of this file name, in whichever folder, or of the README. */
export function manualPage(name: string) {
  const pages = readdirSync(join(root, 'docs'), { recursive: true }).map((path) => `docs/${path}`);
  const path = ['README.md', ...pages].find((one) => basename(one) === name);
  if (!path) throw new Error(`The manual has no page ${name}.`);
  return readFileSync(join(root, path), 'utf8');
}
