import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { hasChromium, launchChromium } from '../../support/servers/chromium.js';
import { waitUntil } from '../../support/servers/server-process.js';
import { callEndpoint, openPage, sees, submit } from './page.js';
import { PASSWORD, sharedProgram } from './program.js';

describe.skipIf(!hasChromium)('when things go wrong on the page', () => {
  // The other browser tests follow the older style of link.
  const api = sharedProgram((api) => (api.env = { LINK_STYLE: 'path' }));
  let browser;
  beforeAll(async () => void (browser = await launchChromium()));
  afterAll(() => browser?.close());

  const open = (url = api.url) => openPage(browser, url);
  const links = (login) =>
    api.mail(`${login}@example.com`).flatMap((mail) => /http\S+/.exec(mail) ?? []);
  const complaint = (page) => page.locator('#notice.bad').textContent();
  const tokenOf = (page) => page.evaluate(() => sessionStorage.getItem('token'));
  async function signIn(page, username, password = PASSWORD) {
    await submit(page, 'sign-in', { username, password });
    await sees(page, 'Signed in as');
  }
  async function resetLink(login) {
    await api.resetKey(`${login}@example.com`);
    return links(login).at(-1);
  }

  test('a lost activation mail can be sent again, and its link says when it is used', async () => {
    const key = await api.register('lost');
    const page = await open();
    await submit(page, 'sign-in', { username: 'lost', password: PASSWORD });
    expect(await complaint(page)).toContain('not active');
    await page.getByText('No activation mail?').click();
    await submit(page, 'resend-activation', { email: 'lost@example.com' });
    await waitUntil('the second mail', () => links('lost').length === 2);
    expect(links('lost')[1]).toBe(`${api.url}/account/activate?key=${key}`);
    await page.goto(links('lost')[1]);
    await sees(page, 'Your account is active');
    expect(page.url()).toBe(`${api.url}/`);
    await page.goto(links('lost')[0]);
    expect(await complaint(page)).toContain('has been used');
    await signIn(page, 'lost');
  });

  test('a throttled user is told how long to wait, and gets in by either name after a reset', async () => {
    const [{ email }] = [await api.newUser('blocked'), await api.newUser('bystander')];
    const names = ['blocked', email, 'bystander'];
    for (const name of names) {
      for (let count = 0; count < 10; count++) await api.signInStatus(name, `wrong ${count}`);
    }
    const page = await open();
    await submit(page, 'sign-in', { username: 'blocked', password: PASSWORD });
    expect(await complaint(page)).toMatch(/^Too many attempts\. Try again in \d+ minutes\.$/);

    await page.goto(await resetLink('blocked'));
    for (const name of names) expect(await api.signInStatus(name), name).toBe(429);
    await submit(page, 'finish-reset', { newPassword: 'a newer one' });
    await sees(page, 'You can sign in now');
    await signIn(page, 'blocked', 'a newer one');
    expect(await api.signInStatus(email, 'a newer one')).toBe(200);
    expect(await api.signInStatus('bystander')).toBe(429);
  });

  test('a used reset link offers a new link in place of the form', async () => {
    await api.newUser('twice');
    const link = await resetLink('twice');
    expect(link).toContain(`${api.url}/account/reset/finish?key=`);
    const [first, second] = [await open(link), await open(link)];
    await second.locator('#finish-reset').waitFor();
    await submit(first, 'finish-reset', { newPassword: 'a newer one' });
    await sees(first, 'Your password is set');

    await first.goto(link);
    await submit(second, 'finish-reset', { newPassword: 'too late' });
    for (const page of [first, second]) {
      expect(await complaint(page)).toContain('has been used');
      expect(await page.isVisible('#finish-reset')).toBe(false);
      expect(await page.isVisible('#request-reset')).toBe(true);
    }
  });

  test.each([
    ['calls an endpoint', (page) => callEndpoint(page, 'api/account')],
    ['comes back to the tab', (page) => page.evaluate(() => dispatchEvent(new Event('focus')))],
    ['does nothing', (page) => page.clock.fastForward(60_000)],
    ['reloads', (page) => page.reload()],
  ])('an ended token signs the page out when the user %s', async (what, act) => {
    const { login } = await api.newUser(what.split(' ')[0]);
    const page = await open('about:blank');
    await page.clock.install();
    await page.goto(api.url);
    await signIn(page, login);
    await Promise.all([page.waitForResponse(/\/api\//), act(page)]);
    await sees(page, 'Signed in as');

    await api.ok('POST /api/logout', await tokenOf(page));
    await act(page);
    expect(await complaint(page)).toContain('You have been signed out');
    expect(await page.textContent('#who')).toBe('Not signed in');
    expect(await tokenOf(page)).toBeNull();
  });

  test('nothing that was typed or shown stays after signing out', async () => {
    await api.newUser('tidy');
    const page = await open();
    await page.fill('#register [name=password]', 'typed before');
    await signIn(page, 'tidy');
    await callEndpoint(page, 'api/account');
    await page.getByText('Change your password').click();
    await submit(page, 'change-password', { currentPassword: 'wrong', newPassword: 'a secret' });
    expect(await complaint(page)).toBe('The current password is wrong.');
    await page.click('#sign-out');
    await sees(page, 'Not signed in');
    expect(await page.$$eval('input', (all) => all.map(({ value }) => value).join(''))).toBe('');
    expect(await page.content()).not.toContain('tidy');
  });

  test.each([
    [{ login: 'a b' }, "The login may hold only letters, digits and _ . @ + ' -."],
    [{ login: 'admin' }, 'That login is taken.'],
    [{ email: 'a@b' }, 'The e-mail address must have at least 5 characters.'],
    [
      { password: 'é'.repeat(40) },
      'The password is too long: the limit is 72 bytes, and letters outside A to Z take two or more.',
    ],
  ])('a registration with %j is refused in plain words', async (fields, text) => {
    const page = await open();
    await submit(page, 'register', {
      login: 'new',
      email: 'new@example.com',
      password: PASSWORD,
      ...fields,
    });
    expect(await complaint(page)).toBe(text);
  });

  test.each([
    ['a lost connection', (route) => route.abort(), 'The server could not be reached'],
    [
      "a proxy's error page",
      (route) => route.fulfill({ status: 502, body: '<h1>' }),
      'unavailable',
    ],
    ["a hotel's portal", (route) => route.fulfill({ body: '<h1>' }), 'Something went wrong'],
  ])('%s is put in plain words, and the form works afterwards', async (_, answer, text) => {
    const { login } = await api.newUser(`net${text.length}`);
    const page = await open();
    await page.route('**/api/authenticate', answer, { times: 1 });
    await submit(page, 'sign-in', { username: login, password: PASSWORD });
    expect(await complaint(page)).toContain(text);
    await page.click('#sign-in button');
    await sees(page, `Signed in as ${login}`);
  });

  test('signing out without a connection clears the page, and says what was not done', async () => {
    await api.newUser('offline');
    const page = await open();
    await signIn(page, 'offline');
    await page.context().setOffline(true);
    await page.click('#sign-out');
    expect(await complaint(page)).toContain('could not confirm');
    expect(await tokenOf(page)).toBeNull();
  });

  test('spaces around a name are dropped, and those around a password are kept', async () => {
    const password = ' with spaces ';
    const page = await open();
    await submit(page, 'register', { login: 'spacey ', email: 'spacey@example.com ', password });
    await sees(page, 'Open the link in your mail');
    await page.goto(links('spacey')[0]);
    await sees(page, 'Your account is active');
    await signIn(page, ' spacey ', password);
    expect(await api.signInStatus('spacey', password.trim())).toBe(401);
  });
});
