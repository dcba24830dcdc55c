// Does the time of an answer tell who has an account? This times each request with a known and an
// unknown address in turn, against another process with SQLite, argon2 and a slow mail server.
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pin } from './http/load.mjs';
import { median, printTable, withSpread } from './report.mjs';

const SAMPLES_PER_ROUND = 5;
const WARM_UP = 10;
const TOLERANCE = 0.1;
const password = 'a guess of enough length';
const REQUESTS = [
  ['Sign-up', '/register', 202],
  ['Forgotten password', '/password/forgot', 202],
  ['Failed login', '/login', 401],
];

export async function accountTiming({ rounds }) {
  const count = WARM_UP + rounds * SAMPLES_PER_ROUND;
  const folder = mkdtempSync(join(tmpdir(), 'wardkeep-bench-'));
  const server = fork(new URL('accounts-server.mjs', import.meta.url), [folder, String(count)]);
  try {
    const [port] = await once(server, 'message');
    pin(server.pid, 1);
    const post = await client(`http://127.0.0.1:${port}`);
    const rows = [];
    for (const [name, path, status] of REQUESTS) {
      const times = { known: [], unknown: [] };
      for (let n = 0; n < count; n++) {
        for (const kind of n % 2 ? ['known', 'unknown'] : ['unknown', 'known']) {
          // Each address is used once for each request, so that no limit cuts the work short.
          const email =
            kind === 'known' ? `known${n}@example.com` : `${n}@${path.replaceAll('/', '')}.example`;
          const elapsed = await post(path, { email, username: email, password }, status);
          if (n >= WARM_UP) times[kind].push(elapsed);
          server.send('settle');
          await once(server, 'message');
        }
      }
      const difference = median(times.known) / median(times.unknown) - 1;
      rows.push({
        Request: name,
        'Known, ms': withSpread(times.known),
        'Unknown, ms': withSpread(times.unknown),
        Difference: `${(difference * 100).toFixed(1)}%`,
        'Within 10%': Math.abs(difference) <= TOLERANCE ? 'yes' : '**no**',
      });
    }
    printTable('Known and unknown addresses', rows);
  } finally {
    server.kill();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Gives a function that posts with a CSRF token, and says how many milliseconds the answer took. */
async function client(origin) {
  const page = await fetch(`${origin}/login`);
  const headers = {
    'content-type': 'application/json',
    cookie: page.headers.getSetCookie()[0].split(';')[0],
    'x-csrf-token': /name="_csrf" value="([^"]+)"/.exec(await page.text())[1],
  };
  return async (path, body, status) => {
    const start = performance.now();
    const response = await fetch(origin + path, {
      method: 'POST',
      headers,
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (response.status !== status) throw new Error(`${path} got ${response.status}: ${text}`);
    return performance.now() - start;
  };
}
