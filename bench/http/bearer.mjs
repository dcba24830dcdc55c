import { generateKeyPairSync, randomBytes } from 'node:crypto';
import { forgeToken, mintToken } from '../fixtures.mjs';
import { ratios, target, withSpread } from '../report.mjs';
import { compare, inTurn } from './compare.mjs';
import { rawRequest, sendRequests, startServer } from './load.mjs';

const PEERS = {
  express: 'helmet + passport-jwt',
  fastify: '@fastify/helmet + @fastify/jwt',
  hono: 'secure-headers + hono/jwt',
};
const FLOOR = 'a context and four headers alone';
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
    const start = (guard) =>
      startServer({ framework, guard, algorithm: 'HS512', key, peerCache: true });
    const accepted = tokens.map((token) => withToken(token));
    entries.push({ name: FLOOR, server: await start('floor'), next: inTurn(accepted) });
    const refusals = [
      ['401, no token', 401, [rawRequest('/api/account')]],
      ['401, forged token', 401, [withToken(forged)]],
      ['403', 403, tokens.map((token) => withToken(token, '/management/audits'))],
    ];
    for (const [name, status, requests] of refusals)
      entries.push({ name, status, server: await start('wardkeep'), next: inTurn(requests) });
    entries.push({
      name: '401, forged token, by the peer',
      status: 401,
      server: await start(PEERS[framework]),
      next: inTurn([withToken(forged)]),
    });

    const work = `Bearer token, 1,000 users, ${framework}`;
    const [peer, ours, floor, ...refused] = await compare(work, entries, run);
    const [, ourForgery, , peerForgery] = refused;
    run.targets.push(target(work, ours, peer, PEERS[framework], 1 / 3));
    refusals.forEach(([name], index) =>
      run.targets.push(
        target(`${name}, ${framework}`, refused[index], ours, 'an accepted request', 2),
      ),
    );
    run.notes.push(
      `On ${framework}, against the peer: ${FLOOR}, ${withSpread(ratios(floor, peer))}; ` +
        `refusing a forged token, ${withSpread(ratios(ourForgery, peerForgery))}.`,
    );
    for (const { server } of entries) server.stop();
  }
}

export async function newTokens(run) {
  for (const algorithm of ['HS512', 'RS256']) {
    // Fastify has the fastest peer, which is faster still here with its cache off.
    const { entries } = await stacks('fastify', algorithm, DISTINCT_TOKENS, false);
    const work = `Every token new, ${algorithm}, fastify`;
    const [peer, ours] = await compare(work, entries, run);
    run.targets.push(target(work, ours, peer, PEERS.fastify, 1));
    for (const { server } of entries) server.stop();
  }
}
