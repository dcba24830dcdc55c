import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { forgeToken, mintToken } from '../fixtures.mjs';
import { comparison, target } from '../report.mjs';
import { compare, inTurn } from './compare.mjs';
import { rawRequest, sendRequests, startServer } from './load.mjs';

const PEERS = {
  express: 'helmet + passport-jwt',
  fastify: '@fastify/helmet + @fastify/jwt',
  hono: 'secure-headers + hono/jwt',
};
/** More than Wardkeep's cache holds, so that taken in turn, each token is new to it. */
const DISTINCT_TOKENS = 12_000;

const withToken = (token, path = '/api/account') =>
  rawRequest(path, `Authorization: Bearer ${token}`);

function keysFor(algorithm) {
  const secret = randomBytes(48).toString('base64');
  if (algorithm === 'HS512') return { signing: secret, key: secret };
  const { privateKey, publicKey } = generateKeyPairSync('rsa', { modulusLength: 2048 });
  return { signing: privateKey, key: publicKey.export({ type: 'spki', format: 'pem' }) };
}

async function stacks(framework, algorithm, users, peerCache) {
  const { signing, key } = keysFor(algorithm);
  const tokens = Array.from({ length: users }, (_, index) =>
    mintToken(algorithm, signing, `user${index}`),
  );
  const requests = tokens.map((token) => withToken(token));
  const forged = forgeToken(algorithm, signing);
  const entries = [];
  for (const guard of ['bare', PEERS[framework], 'wardkeep']) {
    const server = await startServer({ framework, guard, algorithm, key, peerCache });
    // A stack that lets a forgery in has no business being timed.
    if (guard !== 'bare') await sendRequests(server, 1, () => withToken(forged), 401);
    entries.push({ name: guard, server, next: inTurn(requests) });
  }
  return { entries, tokens, forged, key };
}

export async function knownTokens(run) {
  for (const framework of run.frameworks) {
    const { entries, tokens, forged, key } = await stacks(framework, 'HS512', 1000, true);
    const settings = { framework, algorithm: 'HS512', key, peerCache: true };
    const add = async (name, status, requests, stack) => {
      const server = await startServer({ ...settings, guard: 'wardkeep', ...stack });
      entries.push({ name, status, server, next: inTurn(requests) });
      return server;
    };
    const accepted = tokens.map((token) => withToken(token));
    const forbidden = tokens.map((token) => withToken(token, '/management/audits'));
    const guard = PEERS[framework];
    await add('401, no token', 401, [rawRequest('/api/account')]);
    await add('401, forged token', 401, [withToken(forged)]);
    await add('403', 403, forbidden);
    await add('the peer, forged token', 401, [withToken(forged)], { guard });
    const trimmed = await add('the peer, four headers', 200, accepted, {
      guard,
      fourHeaders: true,
    });
    await sendRequests(trimmed, 1, () => withToken(forged), 401);
    await add('AsyncLocalStorage alone', 200, accepted, { guard: 'context' });

    const work = `Bearer token, 1,000 users, ${framework}`;
    const [peer, ours, noToken, forgery, denial, peerForgery, peerTrimmed, context] = await compare(
      work,
      entries,
      run,
    );
    const refusal = (name, cost) =>
      target(`${name}, ${framework}`, cost, ours, 'an accepted request', 2);
    run.targets.push(
      target(work, ours, peer, guard, 1 / 3),
      refusal('401, no token', noToken),
      refusal('403', denial),
    );
    run.comparisons.push({
      Framework: framework,
      'Against the peer with four headers': comparison(ours, peerTrimmed),
      'A forged token, against the peer’s refusal': comparison(forgery, peerForgery),
      'AsyncLocalStorage alone, against the peer': comparison(context, peer),
    });
    for (const { server } of entries) server.stop();
  }
}

export async function newTokens(run) {
  for (const algorithm of ['HS512', 'RS256']) {
    // Fastify has the fastest peer, which is faster still here with its cache off.
    const { entries, forged, key } = await stacks('fastify', algorithm, DISTINCT_TOKENS, false);
    const server = await startServer({ framework: 'fastify', guard: 'wardkeep', algorithm, key });
    entries.push({ name: 'forged', status: 401, server, next: inTurn([withToken(forged)]) });
    const work = `Every token new, ${algorithm}, fastify`;
    const [peer, ours, forgery] = await compare(work, entries, run);
    run.targets.push(
      target(work, ours, peer, PEERS.fastify, 1),
      target(`Forged token, ${algorithm}, fastify`, forgery, ours, 'a new good one', 2),
    );
    for (const { server } of entries) server.stop();
  }
}
