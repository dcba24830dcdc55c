import { describe, expect, it } from 'vitest';
import { recording } from '../../support/recordings.js';
import {
  type Browser,
  captureLog,
  encoder,
  managerFor,
  noticeInPage,
  siteSecurity,
  startSite,
  tokenInPage,
} from '../session/site.js';

const { cases } = recording('browser-flows');

const user = async (username, password, extra = {}) =>
  [
    username,
    { username, password: await encoder.encode(password), authorities: ['ROLE_USER'], ...extra },
  ] as const;
const USERS = new Map([
  await user('user', 'password'),
  await user('admin', 'admin', { authorities: ['ROLE_USER', 'ROLE_ADMIN'] }),
  await user('colon', 'pa:ss:word'),
  await user('张三', '密码'),
  await user('disabled', 'password', { enabled: false }),
  await user('locked', 'password', { accountNonLocked: false }),
]);
const SESSIONS = {
  default: {},
  expireOld: { maximumSessions: 1 },
  preventNew: { maximumSessions: 1, maxSessionsPreventsLogin: true },
};

const REFUSED = { status: 401, location: null, challenged: true, app: null };
const TO_LOGIN = { status: 302, location: '/login', challenged: false, app: null };
const LIMIT_TEXT = 'You are signed in on too many devices. Sign out of one first.';

/** Our answer where it differs on purpose, by scenario and step. `session` is that cookie's fate. */
const DIFFERENCES = {
  // The page is served whatever its query. Nobody is signed in by it, as in Spring.
  'credentials in a GET do not log in': {
    0: { status: 200, location: null, page: 'login', csrf: 'first' },
  },
  // The session gets a new id when its user is dropped.
  'failed login while logged in': { 3: { session: 'new' } },
  'logout and failed login clear remember-me': { 8: { session: 'new' } },
  // There was no session to end.
  'logout while anonymous': { 1: { session: undefined } },
  // The cookie signs the user in, and the rule then asks for the password.
  'remembered user without the role is sent to login': { 2: { session: 'new' } },
  // Basic opens no session, and changes nobody's.
  'Basic with the right password': { 1: REFUSED },
  'Basic on top of a form session': { 4: { app: { user: 'user', level: 'full' } } },
  // An expired session also loses its remember-me cookie.
  'expired session comes back through remember-me and expires the other': {
    4: { rememberMe: 'cleared' },
    5: { ...TO_LOGIN, session: undefined },
    6: {
      status: 200,
      challenged: false,
      page: undefined,
      app: { user: 'user', level: 'full' },
      session: undefined,
    },
  },
};

function isLogin({ method, path }, { status, location, app }) {
  const isFormLogin = method === 'POST' && path === '/login' && status === 302;
  return isFormLogin
    ? location !== '/login?error'
    : app?.level === 'rememberMe' || app?.level === 'full';
}

/** What the recording says, in our words, with the differences that hold for every scenario. */
function expectation({ request, response }, hadRememberMe: boolean) {
  const { JSESSIONID, 'remember-me': rememberMe } = response.cookies;
  const { status, location, app, csrf, page, notice } = response;
  const expected = {
    ...{ status, location, app, csrf, page, notice },
    challenged: response.wwwAuthenticate !== null,
    session: JSESSIONID && 'new',
    // Spring also clears a cookie that the browser does not have.
    rememberMe: rememberMe === 'cleared' && !hadRememberMe ? undefined : rememberMe,
    // The page never says that an account is locked or disabled.
    error:
      response.error &&
      (/^Maximum/.test(response.error) ? LIMIT_TEXT : 'Wrong username or password.'),
  };
  const isPage = /text\/html/.test(request.headers.Accept) && !request.headers['X-Requested-With'];
  // A script is not redirected to the login page.
  if (location === '/login' && !isPage) Object.assign(expected, REFUSED);
  // A refusal that sends nobody to the login page, or a Basic login, has nothing to keep.
  if ([401, 403].includes(expected.status) || request.headers.Authorization) {
    expected.session = undefined;
  }
  // Nor has a visitor: only a login makes a session.
  if (!isLogin(request, response)) expected.session = undefined;
  // The cookie of a session that has ended is deleted.
  if (request.path === '/logout' && [204, 302].includes(status) && request.method === 'POST') {
    expected.session = 'cleared';
  }
  if (page === 'sessionExpired') Object.assign(expected, REFUSED, { session: 'cleared' });
  return expected;
}

/** A browser of the recording. Masking changes a token's text, so tokens are compared unmasked. */
class Player {
  tokens: string[] = [];
  earlierCookies = new Map<string, string>();

  constructor(readonly browser: Browser) {}

  editCookies(edits = {}) {
    for (const [recorded, value] of Object.entries<string | null>(edits)) {
      const name = recorded === 'JSESSIONID' ? 'SESSION' : recorded;
      if (value === null) this.browser.jar.delete(name);
      else
        this.browser.jar.set(name, value === '$previous' ? this.earlierCookies.get(name)! : value);
    }
  }

  async play({ method, path, headers, form }, players: Map<string, Player>) {
    const placeholders = {
      $csrf: this.tokens.at(-1),
      $previousCsrf: this.tokens.at(-2),
      $csrfOfA: players.get('A')!.tokens.at(-1),
    };
    const fill = (fields) =>
      Object.fromEntries(
        Object.entries<string>(fields).map(([name, value]) => [name, placeholders[value] ?? value]),
      );
    const before = new Map(this.browser.jar);
    const answer = await (form
      ? this.browser.postForm(path, fill(form), fill(headers))
      : this.browser.send(method, path, fill(headers)));
    for (const [name, value] of before)
      if (answer.cookies[name]) this.earlierCookies.set(name, value);

    const { SESSION, 'remember-me': rememberMe } = answer.cookies;
    const shown = noticeInPage(answer.text);
    const isForm = answer.text.includes('<form');
    const isApplication = answer.status === 200 && /json/.test(answer.headers['content-type']!);
    return {
      status: answer.status,
      location: answer.location ?? null,
      challenged: answer.headers['www-authenticate'] !== undefined,
      app: isApplication
        ? answer.json && { user: answer.json.user, level: answer.json.level }
        : null,
      session: SESSION && (SESSION.maxAge === 0 ? 'cleared' : 'new'),
      rememberMe: rememberMe && (rememberMe.maxAge === 0 ? 'cleared' : 'set'),
      csrf: this.#noteToken(answer.json?.token ?? tokenInPage(answer.text)),
      page: isForm
        ? 'login'
        : shown?.startsWith('You were signed out')
          ? 'sessionExpired'
          : undefined,
      error: isForm && answer.text.includes('role="alert"') ? shown : undefined,
      notice: shown === 'You have signed out.' ? 'loggedOut' : undefined,
    };
  }

  #noteToken(token: string | undefined) {
    if (token === undefined) return undefined;
    const last = this.tokens.at(-1);
    if (last !== undefined && unmask(last) === unmask(token)) return 'same';
    this.tokens.push(token);
    return last === undefined ? 'first' : 'changed';
  }
}

function unmask(token: string) {
  const bytes = Buffer.from(token, 'base64url');
  const half = bytes.length / 2;
  return bytes
    .subarray(half)
    .map((byte, index) => byte ^ bytes[index])
    .toString();
}

describe('browser flows recorded from Spring', () => {
  it('lists differences only for scenarios that exist', () => {
    expect(cases.map(({ name }) => name)).toEqual(expect.arrayContaining(Object.keys(DIFFERENCES)));
  });

  for (const { name, config, steps } of cases) {
    it(name, async () => {
      captureLog();
      const site = await startSite(
        siteSecurity(managerFor(USERS))
          .httpBasic()
          .rememberMe({ key: 'remember-key' })
          .sessionManagement(SESSIONS[config]),
      );
      const players = new Map<string, Player>();
      for (const [index, step] of steps.entries()) {
        if (!players.has(step.browser)) players.set(step.browser, new Player(site.browser()));
        const player = players.get(step.browser)!;
        player.editCookies(step.setCookiesFirst);
        const expected = {
          ...expectation(step, player.browser.jar.has('remember-me')),
          ...DIFFERENCES[name]?.[index],
        };
        // An answer to HEAD has no body to tell the user by.
        if (step.request.method === 'HEAD') expected.app = '';
        expect(await player.play(step.request, players), `step ${index}`).toEqual(expected);
      }
    });
  }
});
