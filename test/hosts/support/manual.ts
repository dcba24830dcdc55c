import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { manualPage } from '../../support/manual.js';
import { start } from './processes.js';

/** The credentials of the user in the manual's samples. */
export const ANN = { authorization: `Basic ${btoa('ann:secret')}` };

/** Runs the first sample of a manual page in `folder` until the test ends, and gives its URL. */
export async function startSample(folder, page) {
  const [, code] = /```js\n(.*?)```/s.exec(manualPage(page));
  writeFileSync(
    join(folder, 'sample.js'),
    code.replace('3000', 'process.env.PORT, process.env.HOST'),
  );
  const server = await start(folder, ['node', 'sample.js']);
  onTestFinished(() => server.stop());
  return server.url;
}
