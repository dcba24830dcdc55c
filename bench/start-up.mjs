// The CPU of importing the library and serving a first guarded request, in a new process each time.
import { execFileSync } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { target } from './report.mjs';

const PROGRAM = (setUp) => `
import { once } from 'node:events';
import { createServer, get } from 'node:http';
const before = process.cpuUsage();
let listener = (req, res) => res.end();
${setUp}
const server = createServer(listener).listen(0, '127.0.0.1');
await once(server, 'listening');
await once(get({ host: '127.0.0.1', port: server.address().port }), 'response');
const { user, system } = process.cpuUsage(before);
console.log(user + system);
process.exit();`;

const GUARDED = `
const { HttpSecurity } = await import('wardkeep');
const { secure } = await import('wardkeep/node');
listener = secure(listener, new HttpSecurity().build());`;

const cpuOf = (cwd, setUp) =>
  Number(
    execFileSync(process.execPath, ['--input-type=module', '--eval', PROGRAM(setUp)], { cwd }),
  );

/** Compares with the built checkout that `--baseline` names. Both are less a bare server's cost. */
export function startUp({ rounds, baseline, targets, notes }) {
  if (!baseline)
    return void notes.push('Start-up needs --baseline, a built checkout of a release.');
  const here = fileURLToPath(new URL('..', import.meta.url));
  const [ours, theirs] = [[], []];
  for (let round = 0; round < rounds; round++) {
    const bare = cpuOf(here, '');
    ours.push(cpuOf(here, GUARDED) - bare);
    theirs.push(cpuOf(baseline, GUARDED) - bare);
  }
  targets.push(target('Import, and a first guarded request', ours, theirs, 'the baseline', 1 / 2));
}
