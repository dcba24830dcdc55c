import { hash } from 'node:crypto';
import { createServer } from 'node:http';
import { describe, expect, it } from 'vitest';
import { listen } from '../web/session/site.js';
import { accountsSite, ANN, NEW_PASSWORD, PASSWORD, post } from './site.js';

let count = 0;
const refusalOf = (site, password, email = `margarethe${count++}@example.com`) =>
  site.accounts.create({ email, password }).then(
    () => undefined,
    ({ code }) => code,
  );

describe('a new password', () => {
  it('needs 15 code points, of any kind', async () => {
    const site = await accountsSite();
    for (const short of [
      '',
      'Xk9$mQ2!vLp7#z',
      '🦊🐙🌵🚲🎻🍋🧭🪁',
      'ñaxöbéquïzâwè'.normalize('NFD'),
      123456789012345,
    ]) {
      expect(await refusalOf(site, short)).toBe('password_too_short');
    }
    for (const good of [
      'vqmxhtrkbwzjdnf',
      '839201746550917',
      ' 我的密码是一句很长很长的中文句子 ',
      'correct horse battery staple',
      'a long enough password',
    ]) {
      expect(await refusalOf(site, good)).toBeUndefined();
    }
  });

  it('is refused, and not cut short, if the encoder cannot take all of it', async () => {
    const site = await accountsSite();
    for (const length of [73, 5000]) {
      expect(await refusalOf(site, PASSWORD.padEnd(length, NEW_PASSWORD))).toBe(
        'password_too_long',
      );
    }
  });

  it.each([
    ...[
      'iloveyou',
      'Password1',
      'ｐａｓｓｗｏｒｄ',
      'PasswordPassword',
      'password12345678',
      'football2024!',
    ],
    ...[
      'aaaaaaaaaaaaaaaa',
      'abcabcabcabcabcabc',
      '1234567890123456',
      'qwertyuiopasdfgh',
      'zyxwvutsrqponmlk',
    ],
    ...[
      'Margarethe@Example.com',
      'margarethe1987',
      'notes.example123',
      'FieldBook2024',
      '\0'.repeat(15),
    ],
  ])('may not be %j', async (password) => {
    const site = await accountsSite({ passwords: { minLength: 8, blocklist: ['FieldBook'] } });
    expect(await refusalOf(site, password, 'margarethe@example.com')).toBe('password_common');
  });

  it('signs in however its accents were typed', async () => {
    const site = await accountsSite({ passwordEncoder: undefined });
    await site.create(ANN, { password: 'mañana será otro día'.normalize('NFD') });
    expect(await site.loginStatus(ANN, 'mañana será otro día')).toBe(200);
  });
});

describe('the breach check', () => {
  const digestOf = (password) => hash('sha1', password).toUpperCase();

  async function siteWith(answer, options = {}) {
    const requests = [];
    const origin = await listen(createServer((req, res) => (requests.push(req), answer(res))));
    const breachCheck = {
      url: `${origin}/range/`,
      whenDown: 'refuse',
      timeoutMs: 30_000,
      ...options,
    };
    return { ...(await accountsSite({ passwords: { breachCheck } })), requests };
  }

  it('sends five characters of a hash, refuses a listed password everywhere, and ignores padding', async () => {
    const site = await siteWith((res) =>
      res.end(`${digestOf(NEW_PASSWORD).slice(5)}:12\r\n${digestOf(PASSWORD).slice(5)}:0`),
    );
    await site.create();
    expect(site.requests.map(({ url, headers }) => [url, headers['add-padding']])).toEqual([
      [`/range/${digestOf(PASSWORD).slice(0, 5)}`, 'true'],
    ]);
    const body = {
      email: ANN,
      password: NEW_PASSWORD,
      currentPassword: PASSWORD,
      token: await site.resetToken(),
    };
    const browser = await site.signedIn();
    for (const path of ['/register', '/password/reset', '/account/password']) {
      expect((await post(browser, path, body)).json.code).toBe('password_breached');
    }
  });

  it.each([
    ['an error', (res) => res.writeHead(500).end()],
    ['a redirect', (res) => res.writeHead(302, { location: '/elsewhere' }).end()],
    ["a proxy's page", (res) => res.end('<html>Sign in to the network</html>')],
    ['too much', (res) => res.end(`${'A'.repeat(35)}:1\n`.repeat(40_000))],
    ['no answer', () => {}, 100],
    ['half an answer', (res) => res.write('A'), 100],
  ])('follows whenDown after %s', async (_, answer, timeoutMs = 30_000) => {
    const signUp = async (site) =>
      (await site.post('/register', { email: ANN, password: PASSWORD })).status;
    const strict = await siteWith(answer, { timeoutMs });
    expect([await signUp(strict), await strict.newMails()]).toEqual([503, []]);
    expect(strict.requests.length).toBeLessThanOrEqual(1);
    const lenient = await siteWith(answer, { timeoutMs, whenDown: 'allow' });
    expect([await signUp(lenient), lenient.log]).toEqual([
      202,
      [expect.stringContaining('breach check failed')],
    ]);
  });
});
