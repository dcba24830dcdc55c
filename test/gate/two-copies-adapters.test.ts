import { createServer } from 'node:http';
import express from 'express';
import { expect, it, vi } from 'vitest';
import * as firstExpress from 'wardkeep/express';
import * as firstNode from 'wardkeep/node';
import { adminOnly, as, send, serve, tokenFor } from '../adapters/client.js';

vi.resetModules();
const second = await import('wardkeep');
const secondExpress = await import('wardkeep/express');
const secondNode = await import('wardkeep/node');

/** A chain of the second copy, for which every caller of `pattern` is "inner". */
const secondChain = (pattern) =>
  new second.HttpSecurity()
    .securityMatcher(pattern)
    .authenticationManager({ authenticate: async () => tokenFor('inner') })
    .httpBasic()
    .authorizeRequests((rules) => rules.anyRequest().authenticated())
    .build();

const answer = (req, res) => res.end(String(req.authentication?.name));
const nameAt = async (served, path) => (await send(served, `GET ${path}`, as('ann'))).text;

it("a second copy's Express application leaves the first's req.authentication as it was", async () => {
  expect(secondExpress.secure).not.toBe(firstExpress.secure);
  const [one, other] = [express(), express()];
  firstExpress.secure(one, adminOnly());
  secondExpress.secure(other, secondChain('/**'));
  expect(await nameAt(await serve(createServer(one.use(answer))), '/')).toBe('ann');
  expect(await nameAt(await serve(createServer(other.use(answer))), '/')).toBe('inner');
});

it("on node:http, an inner copy's user counts only where it has a chain", async () => {
  const inner = secondNode.secure(answer, secondChain('/inner/**'));
  const served = await serve(createServer(firstNode.secure(inner, adminOnly())));
  expect(await nameAt(served, '/inner/x')).toBe('inner');
  expect(await nameAt(served, '/other')).toBe('ann');
});

it("in a second copy's sub-application, req.authentication is the context's", async () => {
  const [outer, inner] = [express(), express()];
  firstExpress.secure(outer, adminOnly());
  secondExpress.secure(inner, secondChain('/inner/**'));
  inner.use((req, res) => res.json([req.authentication?.name, second.currentUser()?.username]));
  const served = await serve(createServer(outer.use(inner)));
  expect(JSON.parse(await nameAt(served, '/other'))).toEqual(['ann', 'ann']);
  const [onRequest, inContext] = JSON.parse(await nameAt(served, '/inner/x'));
  expect([onRequest, typeof onRequest]).toEqual([inContext, 'string']);
});
