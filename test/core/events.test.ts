import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { inspect } from 'node:util';
import { expect, onTestFinished, test, vi } from 'vitest';
import { ConfigurationError, onSecurityEvent, secured, SecurityContextHolder } from 'wardkeep';
import { tokenFor } from '../adapters/client.js';
import { captureLog } from '../support/guarded-server.js';
import { captureEvents, startSite } from '../web/session/site.js';

const TYPES = [
  'authentication-success',
  'authentication-failure',
  'throttled',
  'login',
  'logout',
  'denied',
];
const GUESS = 'a-wrong-guess';

/** Signs in, is refused and signs out; then guesses until the throttle steps in. */
async function visit() {
  const browser = (await startSite()).browser();
  const answers = [
    await browser.signIn(),
    await browser.get('/admin/x?key=in-the-query'),
    await browser.signOut(),
  ];
  while (answers.at(-1).status !== 429 && answers.length < 30) {
    const _csrf = await browser.token();
    answers.push(
      await browser.postForm(
        '/login',
        { username: 'bob', password: GUESS, _csrf },
        { accept: 'application/json' },
      ),
    );
  }
  return answers.map(({ status }) => status);
}

test('each step of a visit is published once, with who, where from and why', async () => {
  const events = captureEvents(...TYPES);
  const statuses = await visit();
  const failures = statuses.filter((status) => status === 401);
  const authentication = { name: 'ann', authorities: ['ROLE_USER'] };
  expect(failures.length).toBeGreaterThan(1);
  expect(events).toMatchObject([
    { type: 'authentication-success', authentication },
    { type: 'login', authentication },
    {
      type: 'denied',
      authentication,
      kind: 'request',
      resource: 'GET /admin/x',
      error: { status: 403 },
    },
    { type: 'logout', authentication },
    ...failures.map(() => ({
      type: 'authentication-failure',
      username: 'bob',
      error: { name: 'BadCredentialsException' },
    })),
    { type: 'throttled', username: 'bob', retryAfterSeconds: expect.any(Number) },
  ]);
  for (const event of events) {
    expect(event).toMatchObject({ remoteAddress: '127.0.0.1', timestamp: expect.any(Date) });
    expect(Object.isFrozen(event)).toBe(true);
  }
  const everything = inspect(events, { depth: 10, showHidden: true, getters: true });
  // The name of the factor is the one place where that word belongs.
  expect(everything.replaceAll("kind: 'password'", '')).not.toMatch(
    /a-wrong-guess|'password'|\$2a\$|in-the-query/,
  );
});

test('the diagnostics channels carry the same events', async () => {
  const [events, published] = [captureEvents(...TYPES), []];
  const note = (event, channel) => published.push([channel, event]);
  for (const type of TYPES) {
    subscribe(`wardkeep:${type}`, note);
    onTestFinished(() => void unsubscribe(`wardkeep:${type}`, note));
  }
  await visit();
  expect(published).toEqual(events.map((event) => [`wardkeep:${event.type}`, event]));
  expect(new Set(events.map(({ type }) => type)).size).toBe(TYPES.length);
});

test('a listener that throws, rejects or hangs changes no answer, and stops no other', async () => {
  const expected = await visit();
  const log = captureLog();
  const broken = [
    () => {
      throw new Error('thrown');
    },
    () => Promise.reject(new Error('rejected')),
    () => new Promise(() => {}),
  ];
  for (const type of TYPES)
    for (const listener of broken) onTestFinished(onSecurityEvent(type, listener));
  const events = captureEvents(...TYPES);
  expect(await visit()).toEqual(expected);
  const errors = log.filter(({ level }) => level === 'error');
  expect(errors).toHaveLength(events.length * 2);
  expect(errors[0]).toMatchObject({
    message: 'A listener for "authentication-success" failed.',
    fields: { err: { message: 'thrown' } },
  });
});

test('a refused method is published without its arguments, until the listener is stopped', async () => {
  const listener = vi.fn();
  const stop = onSecurityEvent('denied', listener);
  const guarded = secured(
    async function cancel(card) {
      return card;
    },
    { preAuthorize: "hasRole('ADMIN')" },
  );
  const call = (name) => SecurityContextHolder.run(tokenFor(name), () => guarded('card-number'));
  await call('admin');
  await expect(call('bob')).rejects.toThrow();
  stop();
  await expect(call('bob')).rejects.toThrow();
  expect(listener.mock.calls).toMatchObject([
    [{ kind: 'method', resource: 'cancel', remoteAddress: undefined }],
  ]);
  expect(inspect(listener.mock.calls, { depth: 10 })).not.toContain('card-number');
});

test.each([
  ['loggedIn', () => {}, /Use one of: .*login/],
  ['constructor', () => {}, /There is no event/],
  ['login', undefined, /needs a function/],
])('onSecurityEvent(%s, %s) fails at once', (type, listener, message) => {
  expect(() => onSecurityEvent(type, listener)).toThrow(message);
  expect(() => onSecurityEvent(type, listener)).toThrow(ConfigurationError);
});
