// npm run bench [-- PART... --rounds N --framework NAME]. See docs/evidence/performance.md.
import { cpus } from 'node:os';
import { parseArgs } from 'node:util';
import { accountTiming } from './accounts.mjs';
import { apiKeys } from './http/api-keys.mjs';
import { knownTokens, newTokens } from './http/bearer.mjs';
import { pin } from './http/load.mjs';
import { memory } from './http/memory.mjs';
import { secondFactors } from './http/mfa.mjs';
import { redisSessions } from './http/sessions.mjs';
import { signedInRequests } from './http/signed-in.mjs';
import { methodRule } from './micro/method.mjs';
import { policies } from './micro/policy.mjs';
import { ruleDecisions } from './micro/rules.mjs';
import { scaling } from './micro/scaling.mjs';
import { printTable } from './report.mjs';
import { startUp } from './start-up.mjs';

const PARTS = {
  bearer: knownTokens,
  'new-tokens': newTokens,
  'api-keys': apiKeys,
  sessions: redisSessions,
  'signed-in': signedInRequests,
  'start-up': startUp,
  mfa: secondFactors,
  accounts: accountTiming,
  method: methodRule,
  rules: ruleDecisions,
  policy: policies,
  scaling,
  memory,
};

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    rounds: { type: 'string', default: '21' },
    framework: { type: 'string', multiple: true },
    baseline: { type: 'string' },
  },
});
const parts = positionals.length > 0 ? positionals : Object.keys(PARTS);
if (!parts.every((name) => Object.hasOwn(PARTS, name)) || !(Number(values.rounds) >= 1)) {
  console.error(
    `Usage: npm run bench -- [${Object.keys(PARTS).join('|')}]... [--rounds N] [--framework NAME] [--baseline FOLDER]`,
  );
  process.exit(2);
}

// So that what the parts have started is stopped.
process.on('SIGTERM', () => process.exit(143));

const frameworks = values.framework ?? ['express', 'fastify', 'hono'];
const run = {
  rounds: Number(values.rounds),
  frameworks,
  baseline: values.baseline,
  targets: [],
  comparisons: [],
  details: [],
  notes: [],
};
const pinned = pin(process.pid, 0) ? 'client and server pinned apart' : 'not pinned';
console.log(
  `Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, ${pinned}, ${run.rounds} rounds`,
);

for (const name of parts) {
  console.error(`Measuring ${name}…`);
  await PARTS[name](run);
}
if (run.targets.length > 0) printTable('Targets', run.targets);
if (run.notes.length > 0) console.log(`\n${run.notes.map((note) => `- ${note}`).join('\n')}`);
if (run.comparisons.length > 0) printTable('Other comparisons', run.comparisons);
if (run.details.length > 0) printTable('Whole requests', run.details);
