// The callers of an accounts site. Each lives through one account, from sign-up to a reset.
import { TOTP } from 'otpauth';
import { browserFor } from './accounts-browser.mjs';
import { OWNER } from './applications.mjs';
import { Abandoned } from './client.mjs';

const CALLERS = 3;
const OLD_PASSWORD = 'the phrase before the reset';
const NEW_PASSWORD = 'another phrase, chosen later';

/** Signs in the tenant's owner, and gives the traffic: see traffic.mjs. */
export async function accountsTraffic(app, run) {
  const { random } = run;
  const { ask, insist, openForm, post, logIn, mailedToken, race } = browserFor(app, run);
  const logInOwner = () => logIn('right password', OWNER.email, OWNER.password);
  const owner = await logInOwner();
  let signUps = 0;
  let resets = 0;

  /** What must hold for ever, because a change was acknowledged. Each is asked again and again. */
  const standing = [];
  function keepChecking(check) {
    standing.push(check);
    return check(insist);
  }
  const staysOut = (step, headers, route = 'GET /home', expect = [401]) =>
    keepChecking((send) => send(step, { route, headers, expect }));
  const staysSpent = (step, browser, path, json, expect) =>
    keepChecking(async (send) =>
      post(send, `${step}, spent`, await browser(), path, json, { expect }),
    );
  const getsIn = (step, headers, login, route = 'GET /home') =>
    insist(step, { route, headers, login, expect: [200] });

  /** Makes a change. The story ends if a try that got 503 leaves its outcome unknown. */
  async function change(step, browser, path, json, status, ifDone = []) {
    const answer = await post(insist, step, browser, path, json, { expect: [status], ifDone });
    if (answer.status !== status) throw new Abandoned();
    return answer.body;
  }

  async function spendLink(step, path, json) {
    const winner = await race(step, [{}, {}], path, json, [400, 409]);
    await staysSpent(step, () => ({}), path, json, [400]);
    if (!winner) throw new Abandoned();
  }

  async function signUp({ email, password }) {
    const token = await mailedToken(email, '/register/verify', () =>
      change('sign up', {}, '/register', { email, password }, 202),
    );
    await spendLink('verification link', '/register/verify', { token, password });
  }

  async function joinAndLeave({ email }, browser, username) {
    const tenant = 'acme';
    const token = await mailedToken(email, '/invitations/accept', () =>
      change(
        'invite',
        owner,
        '/account/tenants/invite',
        { tenant, email, roles: ['member'] },
        201,
        [429],
      ),
    );
    await change('accept', browser, '/invitations/accept', { token }, 200, [400, 409]);
    const { key } = await makeKey(browser, { tenant });
    await getsIn('member', browser, email, 'GET /teams/acme');
    await getsIn("member's key", key, email, 'GET /teams/acme');
    await change(
      'remove member',
      owner,
      '/account/tenants/remove-member',
      { tenant, username },
      204,
      [404],
    );
    await change('invitation, spent', browser, '/invitations/accept', { token }, 400);
    await insist('removed member', { route: 'GET /teams/acme', headers: browser, expect: [403] });
    await staysOut("removed member's key", key, 'GET /teams/acme', [403]);
  }

  async function makeKey(browser, options) {
    const json = { name: 'script', ...options };
    const { id, key } = await change('make key', browser, '/account/api-keys', json, 201);
    return { id, key: { authorization: `Bearer ${key}` } };
  }

  async function useAndRevokeKey({ email }, browser) {
    const { id, key } = await makeKey(browser);
    await getsIn('live key', key, email);
    await change('revoke key', browser, '/account/api-keys/revoke', { id }, 204, [404]);
    await staysOut('revoked key', key);
  }

  const givePassword = ({ email, password }) =>
    logIn('password alone', email, password, 'factor_required');

  /** Races a code from two partial logins, and gives the one that it completed. */
  async function spendCode(person, step, path, code) {
    const browsers = [await givePassword(person), await givePassword(person)];
    const winner = await race(step, browsers, path, { code }, [401]);
    if (winner) await getsIn('complete login', winner, person.email);
    await post(
      insist,
      `${step}, spent`,
      await givePassword(person),
      path,
      { code },
      { expect: [401] },
    );
    return winner;
  }

  async function enrol(person, browser) {
    const { secret } = await change('start TOTP', browser, '/account/totp', {}, 200);
    const totp = new TOTP({ secret });
    const code = totp.generate();
    const body = await change(
      'confirm TOTP',
      browser,
      '/account/totp/confirm',
      { code },
      200,
      [400, 401, 403],
    );
    await staysOut('partial login', await givePassword(person));
    const nextCode = totp.generate({ timestamp: Date.now() + 30_000 });
    await spendCode(person, 'TOTP code', '/login/totp', nextCode);
    return body.recoveryCodes;
  }

  async function reset(person) {
    const { email } = person;
    const token = await mailedToken(email, '/password/reset', () =>
      change('forgot password', {}, '/password/forgot', { email }, 202),
    );
    await spendLink('reset link', '/password/reset', { token, password: NEW_PASSWORD });
    person.password = NEW_PASSWORD;
    resets++;
  }

  async function live() {
    const email = `caller${++signUps}@example.com`;
    const person = { email, password: OLD_PASSWORD };
    await signUp(person);
    const browser = await logIn('right password', email, person.password);
    const { body } = await getsIn('live session', browser, email);
    await useAndRevokeKey(person, browser);
    await joinAndLeave(person, browser, body.username);
    const [code, laterCode] = (await enrol(person, browser)) ?? [];
    if (!code) return;
    const recovered = await spendCode(person, 'recovery code', '/login/recovery-code', code);
    const halfway = await openForm(await givePassword(person));

    await reset(person);
    for (const old of [browser, recovered].filter(Boolean))
      await staysOut('session before reset', old);
    await insist('login begun before reset', {
      route: 'POST /login/recovery-code',
      headers: halfway,
      json: { code: laterCode },
      expect: [401, 403],
    });
    await keepChecking(() => logIn('old password', email, OLD_PASSWORD, 'bad_credentials'));
    await staysSpent(
      'recovery code',
      () => givePassword(person),
      '/login/recovery-code',
      { code },
      [401],
    );
  }

  return {
    logins: [logInOwner],
    stories: Array.from({ length: CALLERS }, () => () => live().finally(run.pause)),
    requests: [
      [6, () => random.pick(standing)?.(ask)],
      [
        1,
        () =>
          ask('owner', {
            route: 'GET /teams/acme',
            headers: owner,
            login: OWNER.email,
            expect: [200],
          }),
      ],
    ],
    /** For the end of the run, when every server is back. */
    lastChecks: () => standing.map((check) => () => check(insist)),
    summary: () =>
      `${app.name}: ${signUps} sign-ups begun, ${resets} reached a reset, ${standing.length} checks repeated at the end`,
  };
}
