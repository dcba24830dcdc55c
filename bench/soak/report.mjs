import { cpus, loadavg } from 'node:os';

const seconds = (ms) => `${(ms / 1000).toFixed(1)} s`;
const megabytes = (values) => values.map((bytes) => (bytes / 1e6).toFixed(1)).join(', ');
const listed = (counts) =>
  Object.entries(counts)
    .map(([what, count]) => `${what} × ${count}`)
    .join(', ');

function tally(pairs) {
  const counts = {};
  for (const [what, count] of pairs) counts[what] = (counts[what] ?? 0) + count;
  return counts;
}

/** Prints the figures of a finished run. */
export function printReport({ client, outages, memory, registrations, accounts, breaches }) {
  console.log();
  for (const step of [...client.steps.keys()].sort()) {
    console.log(`${step.padEnd(44)}${listed(client.steps.get(step))}`);
  }
  const statuses = tally([...client.steps.values()].flatMap(Object.entries));
  const total = Object.values(statuses).reduce((sum, count) => sum + count);
  const faults = tally(outages.all.map(({ server, fault }) => [`${server} ${fault}`, 1]).sort());
  const { acknowledged, deleted, present } = registrations;
  console.log(`
Node ${process.version}, ${cpus().length} × ${cpus()[0].model}, load average ${loadavg()[1].toFixed(1)}
Answers: ${total} (${listed(statuses)})
Slowest answer: ${seconds(client.slowest.ms)} (${client.slowest.step})
Outages: ${outages.all.length}, ${outages.overlapping} overlapping (${listed(faults)})
Latest 503 after a server's return: ${seconds(client.recoveryMs)}
Registrations: ${acknowledged} acknowledged, ${deleted} deleted by the admin, ${present} in the table
${accounts.join('\n')}
Memory, the lowest of each quarter${memory[0].isJudged ? '' : ' (too short a run to judge)'}:`);
  for (const { name, heap, rss, handles } of memory) {
    console.log(
      `  ${name}: heap ${megabytes(heap)} MB; resident ${megabytes(rss)} MB; handles ${handles.join(', ')}`,
    );
  }
  console.log(`Breaches: ${listed(breaches) || 'none'}`);
}
