import { randomBytes } from 'node:crypto';
import { mintToken } from '../fixtures.mjs';
import { rawRequest, sendRequests, startServer } from './load.mjs';

const STEPS = 4;
const REQUESTS_PER_STEP = 250_000;

/** A million requests on Fastify, each with a token and a path never seen before. */
export async function memory(run) {
  const key = randomBytes(48).toString('base64');
  let serial = 0;
  const next = () =>
    rawRequest(
      `/api/items/${++serial}`,
      `Authorization: Bearer ${mintToken('HS512', key, `user${serial}`)}`,
    );
  for (const guard of ['bare', 'wardkeep']) {
    const server = await startServer({ framework: 'fastify', guard, algorithm: 'HS512', key });
    const samples = [];
    for (let step = 0; step < STEPS; step++) {
      await sendRequests(server, REQUESTS_PER_STEP, next, 200);
      samples.push(await server.ask('memory'));
    }
    server.stop();
    const megabytes = (field) =>
      samples.map((sample) => (sample[field] / 1e6).toFixed(1)).join(', ');
    run.notes.push(
      `Memory after each 250,000 requests, ${guard}: heap ${megabytes('heapUsed')} MB; resident ${megabytes('rss')} MB.`,
    );
  }
}
