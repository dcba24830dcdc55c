import { median, quantile, withSpread } from '../report.mjs';
import { connectTo } from './load.mjs';

const WARM_UP_ROUNDS = 5;
const TURNS_PER_ROUND = 16;

/** Gives the items in turn, for ever. */
export function inTurn(items) {
  let index = 0;
  return () => items[index++ % items.length];
}

/**
 * One sample for each entry. The entries take many short turns, because a shared machine's speed
 * changes within a second. CPU is read for the whole round, so a collection between turns counts.
 */
async function timeRound(entries, clients, requestsPerTurn) {
  const readCpu = () => Promise.all(entries.map(({ server }) => server.ask('cpu')));
  const tallies = entries.map(() => ({ milliseconds: 0, latencies: [] }));
  const before = await readCpu();
  for (let turn = 0; turn < TURNS_PER_ROUND; turn++) {
    for (const [index, { next, status = 200 }] of entries.entries()) {
      const start = performance.now();
      const latencies = await clients[index].send(requestsPerTurn, next, status);
      tallies[index].milliseconds += performance.now() - start;
      tallies[index].latencies.push(...latencies);
    }
  }
  const after = await readCpu();
  return tallies.map(({ milliseconds, latencies }, index) => ({
    cpu: (after[index] - before[index]) / latencies.length,
    perSecond: (latencies.length / milliseconds) * 1000,
    p99: quantile(latencies, 0.99),
  }));
}

/**
 * Times the entries side by side, each on a server of its own. The first is the bare framework; the
 * result has, for each other one, the CPU that it added in each round.
 */
export async function compare(work, entries, { rounds, details, requestsPerTurn = 320 }) {
  const clients = await Promise.all(entries.map(({ server }) => connectTo(server)));
  const samples = entries.map(() => []);
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    const timed = await timeRound(entries, clients, requestsPerTurn);
    if (round >= 0) timed.forEach((sample, index) => samples[index].push(sample));
  }
  for (const client of clients) client.close();
  entries.forEach(({ name }, index) =>
    details.push({
      Work: index === 0 ? work : '',
      Stack: name,
      'CPU per request, µs': withSpread(samples[index].map(({ cpu }) => cpu)),
      'Requests per second': Math.round(median(samples[index].map(({ perSecond }) => perSecond))),
      'p99, ms': median(samples[index].map(({ p99 }) => p99)).toFixed(1),
    }),
  );
  const [bare, ...others] = samples;
  return others.map((list) => list.map(({ cpu }, round) => cpu - bare[round].cpu));
}
