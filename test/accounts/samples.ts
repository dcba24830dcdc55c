import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { manualPage } from '../support/manual.js';

const root = join(import.meta.dirname, '../..');

/** The first sample after a heading of a Markdown page. */
export function sampleIn(page, heading) {
  const [, text] = manualPage(page).split(`# ${heading}\n`);
  return /^```[jt]s\n(.*?)^```/ms.exec(text)[1];
}

/** Runs one of the manual's samples, and gives its exports. */
export async function importSample(page, heading) {
  // Inside the package, where its imports resolve.
  mkdirSync(join(root, '.cache'), { recursive: true });
  const folder = mkdtempSync(join(root, '.cache/account-samples-'));
  try {
    writeFileSync(join(folder, 'sample.ts'), sampleIn(page, heading));
    return await import(join(folder, 'sample.ts'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}
