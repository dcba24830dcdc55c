import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { inspect } from 'node:util';
import { SMTPServer } from 'smtp-server';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { createMessageSource, setLogger } from 'wardkeep';
import { consoleMail } from 'wardkeep/accounts';
import { advanceClock } from '../web/session/clock.js';
import { importSample } from './samples.js';
import { accountsSite, ANN, PASSWORD, post, tokenIn } from './site.js';

describe('an address', () => {
  it.each([
    ['  Ann@Example.COM\t', ANN],
    ['ann+notes@example.com', 'ann+notes@example.com'],
    ["o'neil@Bücher.example", "o'neil@xn--bcher-kva.example"],
    ['ａｎｎ＠例子。中国', 'ann@xn--fsqu00a.xn--fiqs8s'],
  ])('works as it is typed: %j', async (typed, stored) => {
    const site = await accountsSite();
    await site.post('/register', { email: typed, password: PASSWORD });
    const [mail] = await site.newMails();
    expect(mail.to).toBe(stored);
    await site.post('/register/verify', { token: tokenIn(mail), password: PASSWORD });
    expect([await site.loginStatus(typed), await site.loginStatus(stored)]).toEqual([200, 200]);
  });

  it('is refused if it names no recipient or several, even only once it is normalized', async () => {
    const site = await accountsSite();
    for (const email of [
      ...['ann@example.com＠evil.example', 'ann＠evil.example@example.com', 'ann，bob@example.com'],
      ...['ann@example.com,bob@example.com', 'ann@example.com\r\nBcc: x', 'Ann <ann@example.com>'],
      ...[
        '"a@evil.example"@example.com',
        'a%evil.example@example.com',
        '=?x?q?a=40b?=@example.com',
      ],
      ...[
        'ann@ex%61mple.com',
        'ann@example.com/x',
        'ann@127.0.0.1',
        'ann@example',
        'ann@example.com.',
      ],
      ...[`${'a'.repeat(65)}@example.com`, '', undefined, { $ne: '' }],
    ]) {
      expect((await site.post('/password/forgot', { email })).json.code, String(email)).toBe(
        'email_invalid',
      );
    }
  });
});

describe('mail', () => {
  it('is limited for each recipient and kind, with no change in the answer', async () => {
    const site = await accountsSite({ maxMailsPerRecipient: 2 });
    await site.create();
    for (const path of ['/register', '/password/forgot']) {
      const answers = await Promise.all(
        [ANN, 'ANN@example.com', ` ${ANN}`, ANN].map((email) =>
          site.post(path, { email, password: PASSWORD }),
        ),
      );
      expect(answers.map(({ status }) => status)).toEqual([202, 202, 202, 202]);
      expect(await site.newMails()).toHaveLength(2);
    }
    advanceClock(3601);
    expect(await site.resetToken()).toBeDefined();
  });

  it('is limited for the tags of unverified accounts, whatever its kind, and not for the plain address', async () => {
    const site = await accountsSite({ maxMailsPerRecipient: 1 });
    for (let tag = 0; tag < 6; tag++) {
      const { email, username } = await site.create(`ann+${tag}@example.com`, {
        emailVerified: false,
      });
      await site.accounts.requestPasswordReset(email);
      await site.accounts.sendSignInLink({ username, url: 'https://notes.example/login/ott' });
    }
    expect(await site.newMails()).toHaveLength(4);
    expect(await site.signUp('ann@example.com')).toBeDefined();
  });

  it('is limited for all the plus tags of a mailbox', async () => {
    const site = await accountsSite({ maxMailsPerRecipient: 1 });
    for (let tag = 0; tag < 6; tag++)
      await site.accounts.register({ email: `ann+${tag}@example.com`, password: PASSWORD });
    expect(await site.newMails()).toHaveLength(4);
  });

  it('is limited for each client', async () => {
    const site = await accountsSite({ maxRequestsPerClient: 1 });
    for (const path of ['/register', '/register/resend', '/password/forgot']) {
      const ask = async (email) => (await site.post(path, { email, password: PASSWORD })).status;
      expect([await ask('a@example.com'), await ask('b@example.com')]).toEqual([202, 429]);
    }
  });

  it("is in the request's language, keeps text as text, and can be reworded", async () => {
    const messages = createMessageSource({
      overrides: { 'account-mail.reset-password.action': 'Go' },
    });
    const site = await accountsSite({ siteName: '<Notes>\r\nBcc: x' }, { messages });
    await site.create();
    await post(site.browser({ 'accept-language': 'zh-CN' }), '/password/forgot', { email: ANN });
    const [mail] = await site.newMails();
    expect(mail.subject).toBe('重置您在 <Notes> Bcc: x 的密码');
    expect(mail.text).toContain(`Go\n${mail.url}\n`);
    expect(mail.html).toContain(`<a href="${mail.url}">Go</a>`);
    expect(mail.html).not.toContain('<Notes>');
  });

  it('that fails is logged without its token', async () => {
    let token;
    const site = await accountsSite({
      sendMail: (mail) => (
        (token = tokenIn(mail)),
        Promise.reject(Object.assign(new Error(mail.text), { mail }))
      ),
    });
    const entries = [];
    setLogger({ info() {}, warn() {}, error: (...entry) => entries.push(entry) });
    await site.signUp();
    expect(inspect(entries, { depth: 9 })).toContain('token=[token]');
    expect(inspect(entries, { depth: 9 })).not.toContain(token);
  });

  it('is handed to waitUntil', async () => {
    const [waits, sendMail] = [[], vi.fn()];
    const site = await accountsSite({ sendMail, waitUntil: (work) => waits.push(work) });
    await site.post('/register', { email: ANN, password: PASSWORD });
    await Promise.all(waits);
    expect(sendMail).toHaveBeenCalledOnce();
  });

  it('is printed in development, and never in production', async () => {
    const print = vi.spyOn(console, 'log').mockImplementation(() => {});
    await (await accountsSite({ sendMail: consoleMail() })).signUp();
    expect(print.mock.calls.join()).toMatch(/ann@example.com.*\n.*\/register\/verify\?token=/);
    vi.stubEnv('NODE_ENV', 'production');
    onTestFinished(() => void vi.unstubAllEnvs());
    expect(consoleMail).toThrow('In production');
  });
});

it("reaches one recipient over SMTP with the manual's sender, and can be retried after an outage", async () => {
  const received = [];
  let isDown = true;
  const server = new SMTPServer({
    disabledCommands: ['AUTH', 'STARTTLS'],
    disableReverseLookup: true,
    onMailFrom: (_from, _session, done) =>
      done(isDown ? Object.assign(new Error('Try later'), { responseCode: 451 }) : null),
    async onData(stream, { envelope }, done) {
      received.push({ to: envelope.rcptTo.map(({ address }) => address), raw: await text(stream) });
      done();
    },
  });
  await once(server.listen(0, '127.0.0.1'), 'listening');
  vi.stubEnv('SMTP_URL', `smtp://127.0.0.1:${server.server.address().port}`);
  onTestFinished(() => (vi.unstubAllEnvs(), new Promise((resolve) => server.close(resolve))));
  const { sendMail } = await importSample('accounts.md', 'Sending mail');
  const site = await accountsSite({ sendMail, maxMailsPerRecipient: 1 });
  const [email, browser] = ['Ann+notes@bücher.example', site.browser()];

  await site.signUp(email, PASSWORD, browser);
  expect([received, site.log]).toEqual([[], ['An account mail could not be sent.']]);
  isDown = false;
  await site.tokenAfter('/register/resend', { email });
  expect(received.map(({ to }) => to)).toEqual([['ann+notes@bücher.example']]);
  const body = received[0].raw.replaceAll('=\r\n', '').replaceAll('=3D', '=');
  expect(body).toMatch(/text\/plain[^]*text\/html/);
  expect(
    (await post(browser, '/register/verify', { token: /token=([\w-]+)/.exec(body)[1] })).status,
  ).toBe(200);
  expect(await site.loginStatus(email)).toBe(200);
});
