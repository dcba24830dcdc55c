import { beforeEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import {
  AbstractAuthenticationToken,
  AuthenticationManagerBuilder,
  BadCredentialsException,
  BCryptPasswordEncoder,
  configurePasswordHashing,
  HttpSecurity,
  inMemoryStores,
  UsernamePasswordAuthenticationToken,
} from 'wardkeep';
import {
  captureLog,
  encoder,
  JSON_ACCEPT,
  siteSecurity,
  someUsers,
  startSite,
} from '../web/session/site.js';
import { tokenOf, withPassword } from './ways-in.js';

beforeEach(() => void captureLog());

const never = () => new Promise(() => {});
const users = someUsers();
const builder = () =>
  new AuthenticationManagerBuilder()
    .passwordEncoder(encoder)
    .userDetailsService((name) => users.get(name));
const from = (remoteAddress, token) => Object.assign(token, { details: { remoteAddress } });
const password = (name, secret, address = '192.0.2.1') =>
  from(address, UsernamePasswordAuthenticationToken.unauthenticated(name, secret));
const outcome = (manager, token) =>
  manager.authenticate(token).then(
    () => 200,
    ({ status }) => status,
  );

class CodeToken extends AbstractAuthenticationToken {}
const code = (credentials) => from('192.0.2.1', new CodeToken({ principal: 'ann', credentials }));

describe('the throttle', () => {
  it("counts an application's own tokens, and a right password does not clear that count", async () => {
    const authenticate = vi.fn(() => Promise.reject(new BadCredentialsException()));
    const manager = builder()
      .authenticationProvider({ supports: (token) => token instanceof CodeToken, authenticate })
      .build();
    for (let guess = 0; guess < 50; guess++) {
      await outcome(manager, code(`${guess}`));
      expect(await outcome(manager, password('ann', 'password'))).toBe(200);
    }
    expect(authenticate).toHaveBeenCalledTimes(10);
  });

  it('gives one user a fresh count at every address after each resetAttempts', async () => {
    const manager = builder()
      .throttle({ maxAttempts: 2, perAccount: { maxAttempts: 4 } })
      .build();
    const tries = async (name, secret) => [
      await outcome(manager, password(name, secret, '192.0.2.1')),
      await outcome(manager, password(name, secret, '192.0.2.2')),
    ];
    for (let round = 0; round < 3; round++) {
      for (const name of ['ann', 'ann', 'bob', 'bob']) await tries(name, 'wrong');
      expect(await tries('ann', 'password')).toEqual([429, 429]);
      await manager.resetAttempts('ANN');
      expect([await tries('ann', 'password'), await tries('bob', 'password')]).toEqual([
        [200, 200],
        [429, 429],
      ]);
    }
  });

  it("counts in the chain's stores though the manager was not told, and resets there", async () => {
    const counts = inMemoryStores().attempts;
    // Not the in-memory class, so that the two managers share all that they would share in Redis.
    const attempts = Object.fromEntries(
      ['penalty', 'reward', 'delete'].map((name) => [name, counts[name].bind(counts)]),
    );
    const stores = { ...inMemoryStores(), attempts };
    const managers = [builder().build(), builder().build(), builder().build()];
    const [a, b] = await Promise.all(
      managers.map((manager) =>
        startSite(
          new HttpSecurity({ stores })
            .realm('shop')
            .authenticationManager(manager)
            .formLogin()
            .authorizeRequests((rules) => rules.anyRequest().permitAll()),
        ),
      ),
    );
    for (let count = 0; count < 10; count++) await withPassword(a.browser(), { password: 'wrong' });
    expect((await withPassword(b.browser())).status).toBe(429);
    await managers[2].resetAttempts('ann');
    expect((await withPassword(b.browser())).status).toBe(200);
  });

  it('stops an address that floods it with names before that hurts anyone else', async () => {
    const manager = builder().throttle({ maxEntries: 100, maxAttempts: 2 }).build();
    const flood = [];
    for (let count = 0; count < 1500; count++)
      flood.push(await outcome(manager, password(`n${count % 500}`, '\0')));
    expect(flood.filter((status) => status !== 429)).toHaveLength(10);
    for (let host = 2; host < 40; host++) {
      expect(await outcome(manager, password('ann', 'password', `192.0.2.${host}`))).toBe(200);
    }
  });
});

it("one address's flood of hashes neither fills the queue for others nor goes before them", async () => {
  configurePasswordHashing({ maxConcurrent: 1, maxQueued: 8 });
  onTestFinished(() => configurePasswordHashing());
  const order = [];
  let open;
  const gate = new Promise((resolve) => (open = resolve));
  const slow = new BCryptPasswordEncoder({ strength: 4 });
  let arrived = 0;
  const site = await startSite(
    siteSecurity(),
    {
      '/public/hash': async (req) => {
        // All are let go in one turn, the flood first, so that the queue is full when the other comes.
        if (++arrived === 31) open();
        await gate;
        return slow.encode('x').then(
          () => order.push(req.headers['x-forwarded-for']),
          ({ status }) => status,
        );
      },
    },
    { trustProxy: 1 },
  );
  const hash = (address) => site.browser({ 'x-forwarded-for': address }).get('/public/hash');
  const flood = Array.from({ length: 30 }, () => hash('192.0.2.1'));
  await vi.waitFor(() => expect(arrived).toBe(30), { timeout: 20_000 });
  await Promise.all([...flood, hash('192.0.2.2')]);
  expect(order).toHaveLength(9);
  expect(order.indexOf('192.0.2.2')).toBe(2);
});

describe('code that never answers', () => {
  it("in a provider gets 503, and does not hold up that user's next login", async () => {
    const authenticate = vi.fn(() => tokenOf(users.get('ann'))).mockImplementationOnce(never);
    const manager = new AuthenticationManagerBuilder()
      .authenticationProvider({ supports: () => true, authenticate })
      .timeoutMs(50)
      .build();
    const both = [outcome(manager, password('ann', 'pw')), outcome(manager, password('ann', 'pw'))];
    expect(await Promise.all(both)).toEqual([503, 200]);
  });

  const open = (rules) => rules.anyRequest().permitAll();
  it.each([
    ['a filter', (http) => http.addFilterAt(never, 'csrf').authorizeRequests(open)],
    ['a rule', (http) => http.authorizeRequests((rules) => rules.anyRequest().access(never))],
    ['a decision manager', (http) => http.accessDecisionManager(never)],
    ['a manager', (http) => http.authenticationManager(never).httpBasic()],
    ['an entry point', (http) => http.exceptionHandling({ authenticationEntryPoint: never })],
    [
      'a mechanism',
      (http) =>
        http.loginMechanism({
          name: 'x',
          lasts: 'request',
          appliesTo: () => true,
          authenticate: never,
        }),
    ],
  ])('in %s ends in a refusal', async (_, configure) => {
    const handler = vi.fn();
    const site = await startSite(configure(new HttpSecurity({ timeoutMs: 50 })), { '/x': handler });
    const { status } = await site
      .browser()
      .get('/x', { ...JSON_ACCEPT, authorization: `Basic ${btoa('a:b')}` });
    expect([401, 500, 503]).toContain(status);
    expect(handler).not.toHaveBeenCalled();
  });

  it('in time does not let the request in when it wakes up', async () => {
    let wake;
    const handler = vi.fn();
    const filter = (request, response, chain) =>
      new Promise((resolve) => (wake = resolve)).then(() => chain.doFilter(request, response));
    const http = new HttpSecurity({ timeoutMs: 50 })
      .addFilterAt(filter, 'csrf')
      .authorizeRequests(open);
    const site = await startSite(http, { '/x': handler });
    expect((await site.browser().get('/x')).status).toBe(503);
    wake();
    await new Promise(setImmediate);
    expect(handler).not.toHaveBeenCalled();
  });

  it('is not a handler that takes its time', async () => {
    const filter = async (request, response, chain) => (await 0, chain.doFilter(request, response));
    const http = new HttpSecurity({ timeoutMs: 50 })
      .addFilterAt(filter, 'csrf')
      .authorizeRequests(open);
    const site = await startSite(http, {
      '/x': () => new Promise((resolve) => setTimeout(resolve, 150, 'done')),
    });
    expect((await site.browser().get('/x')).json).toBe('done');
  });
});
