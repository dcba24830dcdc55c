import { beforeEach, describe, expect, it } from 'vitest';
import { DisabledException, SecurityContextHolder, sessionRegistry } from 'wardkeep';
import { captureEvents, captureLog } from '../web/session/site.js';
import { tokenOf, WAYS_IN, worldFor } from './ways-in.js';

beforeEach(() => void captureLog());

const fail = (error) => () => Promise.reject(error);
const policy = (answer) => (world) => (world.policy = answer);

/** What goes wrong, and the status that the attempt must get. */
const REFUSALS = [
  ['a disabled account', 401, ({ ann }) => (ann.enabled = false)],
  ['a locked account', 401, ({ ann }) => (ann.accountNonLocked = 0)],
  ['a policy that vetoes', 401, policy(fail(new DisabledException()))],
  ['a policy that wants another factor', 401, policy(() => ({ require: ['totp'] }))],
  ['a policy that fails', 503, policy(fail(new Error('down')))],
  ['a policy that gives nothing', 503, policy(() => undefined)],
  ['a policy that gives true', 503, policy(() => true)],
  ['a policy that gives the bare token', 503, policy((token) => token)],
  ['a policy that allows with true', 503, policy(() => ({ allow: true }))],
  ['a policy that requires nothing', 503, policy((allow) => ({ allow, require: [] }))],
  [
    'a policy that allows another user',
    503,
    policy(() => ({ allow: tokenOf({ username: 'bob', authorities: [] }) })),
  ],
  ['a user store that is down', 503, (world) => (world.whileChecking = fail(new Error('down')))],
] as const;

describe.each(Object.entries(WAYS_IN))('%s', (_, way) => {
  async function expectRefused(world, status) {
    const logins = captureEvents('login');
    const before = await sessionCount(world);
    const answer = await world.enter();
    expect(answer.status).toBe(status);
    expect(logins).toEqual([]);
    expect((await world.browser.user()) ?? null).toBe(way.actor ?? null);
    world.sessionStore.fault = undefined;
    expect(await sessionCount(world)).toBeLessThanOrEqual(before);
    return answer;
  }
  const sessionCount = async ({ stores }) => (await stores.sessions.listByUser('ann')).length;

  it('lets a user in, and asks the policy once', async () => {
    const world = await worldFor(way);
    const asked = [];
    world.policy = (allow) => (asked.push(allow.name), { allow });
    expect((await world.enter()).status).toBe(200);
    expect(await world.browser.user()).toBe(way.session ? 'ann' : null);
    expect(asked).toEqual(['ann']);
  });

  it.each(REFUSALS)('refuses %s with %i', async (title, status, spoil) => {
    const world = await worldFor(way);
    spoil(world);
    await expectRefused(world, way.actor && title.endsWith('account') ? 403 : status);
  });

  it('refuses when a policy never answers', async () => {
    const world = await worldFor(way, { timeoutMs: 1500 });
    world.policy = () => new Promise(() => {});
    await expectRefused(world, 503);
  });

  it('names the factors that a policy wants', async () => {
    const world = await worldFor(way);
    world.policy = () => ({ require: ['totp', 'passkey'] });
    const { json } = await world.enter();
    expect(json).toMatchObject({ code: 'factor_required', factors: ['totp', 'passkey'] });
  });

  if (!way.session) return;

  it.each(['create', 'listByUser'])(
    'refuses while the session store fails to %s',
    async (method) => {
      const world = await worldFor(way);
      // From the moment the user is known, so that the attempt gets as far as the save.
      world.whileChecking = () =>
        Object.assign(world.sessionStore, { fault: 'reject', methods: [method] });
      await expectRefused(world, 503);
    },
  );

  it('does not outlive a revokeAll that came while it was being checked', async () => {
    const world = await worldFor(way);
    const revokeAll = SecurityContextHolder.bind(sessionRegistry(world.site.chain).revokeAll);
    world.whileChecking = async () => {
      world.whileChecking = () => undefined;
      await revokeAll('ann');
    };
    await expectRefused(world, 401);
  });
});
