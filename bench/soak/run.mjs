// npm run soak [-- --minutes N --seed TEXT --pace N]. See docs/evidence/soak.md.
import { setTimeout as sleep } from 'node:timers/promises';
import { parseArgs } from 'node:util';
import { accountsTraffic } from './accounts-traffic.mjs';
import { apiTraffic } from './api-traffic.mjs';
import { OUTPUT, startApplications } from './applications.mjs';
import { Client } from './client.mjs';
import { watchMemory } from './memory.mjs';
import { Outages } from './outages.mjs';
import { seeded } from './random.mjs';
import { printReport } from './report.mjs';
import { startServers } from './servers.mjs';
import { siteTraffic } from './site-traffic.mjs';
import { attempt, sendTraffic } from './traffic.mjs';

const MAX_MINUTES = 120;
const MAX_PRINTED_OF_A_KIND = 10;

const { values } = parseArgs({
  options: {
    minutes: { type: 'string', default: '10' },
    seed: { type: 'string', default: '1' },
    pace: { type: 'string', default: '1' },
  },
});
const minutes = Number(values.minutes);
const pace = Number(values.pace);
if (!(minutes >= 1 && minutes <= MAX_MINUTES && pace >= 0.1 && pace <= 10)) {
  console.error(
    `Usage: npm run soak -- [--minutes 1..${MAX_MINUTES}] [--seed TEXT] [--pace 0.1..10]`,
  );
  process.exit(2);
}

const breaches = {};
function breach(kind, detail) {
  breaches[kind] = (breaches[kind] ?? 0) + 1;
  if (breaches[kind] <= MAX_PRINTED_OF_A_KIND) console.log(`BREACH, ${kind}: ${detail}`);
}

async function soak(defer) {
  const { servers, urls } = await startServers(defer);
  const { api, sites, accountsSites } = await startApplications(urls, { defer, breach });
  const outages = new Outages();
  const client = new Client(outages, breach);
  const random = seeded(`traffic ${values.seed}`);
  const pause = () => sleep(random.between(1000, 6000) / pace);
  const run = { client, outages, random, breach, pace, pause };
  const apiCallers = await apiTraffic(api, run);
  const browsers = await siteTraffic(sites, run);
  const members = await Promise.all(accountsSites.map((app) => accountsTraffic(app, run)));
  const crowds = [apiCallers, browsers, ...members];

  const checkRecovery = () =>
    Promise.all(crowds.flatMap(({ logins }) => logins).map((login) => attempt(login, run)));

  console.log(`Soaking for ${minutes} min with seed ${values.seed}. Logs are in ${OUTPUT}.`);
  const endsAt = performance.now() + minutes * 60_000;
  const [memory] = await Promise.all([
    Promise.all([api, ...sites, ...accountsSites].map((app) => watchMemory(app, run, endsAt))),
    outages.run(servers, seeded(`outages ${values.seed}`), endsAt, checkRecovery),
    ...crowds.map((crowd) => sendTraffic(crowd, run, endsAt)),
  ]);
  await Promise.all(
    members.map(async ({ lastChecks }) => {
      for (const check of lastChecks()) await attempt(check, run);
    }),
  );

  const registrations = await apiCallers.checkTable(urls.apiDatabase);
  printReport({
    client,
    outages,
    memory,
    registrations,
    accounts: members.map(({ summary }) => summary()),
    breaches,
  });
}

const cleanUps = [];
try {
  await soak((cleanUp) => cleanUps.unshift(cleanUp));
} catch (error) {
  breach('unfinished run', error.stack);
}
for (const cleanUp of cleanUps) await cleanUp();
process.exit(Object.keys(breaches).length > 0 ? 1 : 0);
