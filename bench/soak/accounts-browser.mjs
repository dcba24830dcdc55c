// What a caller of the accounts site can do: post forms, read mail, and spend a link or a code.
import { setTimeout as sleep } from 'node:timers/promises';
import { Abandoned } from './client.mjs';
import { RECOVERY_MS } from './outages.mjs';

const MAIL_WAIT_MS = 5000;

/** A `browser` is `{ cookie }`, and keeps the cookies of its posts. */
export function browserFor(app, { client, outages, breach }) {
  const { name, needs } = app;
  const ask = (step, call) => client.ask(`${name}: ${step}`, { app, needs, ...call });
  const insist = (step, call) => client.insist(`${name}: ${step}`, { app, needs, ...call });

  function fail(kind, detail) {
    breach(kind, `${name}: ${detail}`);
    throw new Abandoned();
  }

  function follow(browser, answer) {
    const held = browser.cookie?.split('; ').map((pair) => pair.split(/=(.*)/)) ?? [];
    // A cleared cookie is kept, so that it is the server that must refuse an ended session.
    const given = Object.entries(answer?.cookies ?? {}).filter(([, value]) => value);
    const jar = [...new Map([...held, ...given])];
    if (jar.length > 0) browser.cookie = jar.map((pair) => pair.join('=')).join('; ');
    return answer;
  }

  /** Gives the headers of a post: the browser's cookies, and a fresh CSRF token. */
  async function openForm(browser) {
    const form = await insist('form', { route: 'GET /form', headers: browser, expect: [200] });
    follow(browser, form);
    return { ...browser, 'x-csrf-token': form.body.csrf };
  }

  /** `send` is `ask`, or `insist` to post again after a 503. */
  async function post(send, step, browser, path, json, call) {
    const headers = await openForm(browser);
    return follow(browser, await send(step, { route: `POST ${path}`, headers, json, ...call }));
  }

  /** Gives a new browser that has sent the password. `code` is the refusal that it must get. */
  async function logIn(step, username, password, code) {
    for (;;) {
      const browser = {};
      const expect = [code ? 401 : 200];
      const answer = await post(ask, step, browser, '/login', { username, password }, { expect });
      if (answer && answer.body.code !== code) fail('wrong status', `${step}: ${answer.text}`);
      if (answer) return browser;
      await sleep(500);
    }
  }

  const links = new Map();
  app.lines.on('line', (line) => {
    const [, to, path, token] = /^Mail to (\S+): http:..[^/]+(\S+)\?token=(\S+)/.exec(line) ?? [];
    if (token) links.set(`${to} ${path}`, token);
  });

  /** Gives the token that `request` has mailed. Mail follows the answer, so an outage may lose it. */
  async function mailedToken(email, path, request) {
    const key = `${email} ${path}`;
    const since = performance.now();
    await request();
    const until = performance.now() + MAIL_WAIT_MS;
    while (!links.has(key) && performance.now() < until) await sleep(50);
    const token = links.get(key);
    if (links.delete(key)) return token;
    if (outages.lastReturn(needs) + RECOVERY_MS > since) throw new Abandoned();
    return fail('lost write', `no mail with ${path} came for ${email}`);
  }

  /**
   * Sends a link or code from all `browsers` at once, and gives the one for which it worked.
   * A try that got 503 may have spent it; if so, this gives undefined.
   */
  async function race(step, browsers, path, json, refusals) {
    const expect = [200, ...refusals];
    for (let isInDoubt = false; ; isInDoubt = true) {
      const answers = await Promise.all(
        browsers.map((browser) => post(ask, step, browser, path, json, { expect })),
      );
      const winners = browsers.filter((_, index) => answers[index]?.status === 200);
      if (winners.length > 1) fail('wrongly let in', `${step} worked twice`);
      if (winners.length === 1) return winners[0];
      if (answers.every(Boolean)) {
        return isInDoubt ? undefined : fail('wrongly refused', `${step}: ${answers[0].text}`);
      }
      await sleep(500);
    }
  }

  return { ask, insist, openForm, post, logIn, mailedToken, race };
}
