import { describe, expect, it, vi } from 'vitest';
import { AccessDeniedException, HttpSecurity, inMemoryStores } from 'wardkeep';
import { multiFactor, oneTimeTokenLogin, passkeys } from 'wardkeep/mfa';
import { post, withPassword } from '../gate/ways-in.js';
import { captureLog, managerFor, someUsers, startSite } from '../web/session/site.js';
import { Authenticator, ORIGIN, register, withPasskey } from './passkeys/authenticator.js';
import { codeOf, mfaSite, nextCode, statusOf, typedFactors } from './site.js';

describe("a form's successHandler", () => {
  it.each([
    ['ann', 200],
    ['bob', 401],
  ])('still decides about %s, whose login had to enrol', async (username, status) => {
    const successHandler = (_request, _response, { name }) => {
      if (name === 'bob') throw new AccessDeniedException();
    };
    const add = (http) => http.formLogin({ successHandler });
    const browser = await (
      await mfaSite({ required: 'always' }, { add })
    ).afterPassword({ username });
    const { secret } = (await post(browser, '/account/totp')).json;
    const { json } = await post(browser, '/account/totp/confirm', { code: codeOf(secret) });
    expect([await statusOf(browser), json.redirectTo]).toEqual([401, '/login/totp']);
    await post(browser, '/login/totp', { code: nextCode(secret) });
    expect(await statusOf(browser)).toBe(status);
  });
});

describe('a passkey that is removed', () => {
  it('takes the other logins with it, so that its finder can add none', async () => {
    const site = await mfaSite({ factors: [passkeys({ origin: ORIGIN })] });
    const [owner, finder, lost] = [await site.afterPassword(), site.browser(), new Authenticator()];
    await register(owner);
    await register(owner, lost);
    await withPasskey(finder, lost);
    expect(await statusOf(finder)).toBe(200);
    expect((await post(owner, '/account/passkeys/remove', { id: lost.id })).status).toBe(204);
    expect([await statusOf(finder), await statusOf(owner)]).toEqual([401, 200]);
  });
});

describe('recovery codes that have outlived their factor', () => {
  async function orphaned(options = {}) {
    const site = await mfaSite(options);
    const { codes } = await site.enrolled();
    await site.stores.records.deleteByOwner('totp', 'ann');
    const recover = async (code) =>
      (await post(await site.afterPassword(), '/login/recovery-code', { code })).status;
    return { site, codes, recover };
  }

  it('complete no login', async () => {
    const { codes, recover } = await orphaned({ required: 'always' });
    expect(await recover(codes[0])).toBe(401);
  });

  it('are replaced at the next enrolment', async () => {
    const { site, codes, recover } = await orphaned();
    const next = await site.enrolled();
    expect([await recover(codes[0]), await recover(next.codes?.[0])]).toEqual([401, 200]);
  });
});

describe('a user store', () => {
  /** `find` gives the stored user for a name. */
  async function siteWith(find, configurer) {
    captureLog();
    const users = someUsers();
    const manager = managerFor({ get: (name) => find(name, users) });
    return startSite(
      new HttpSecurity({ stores: inMemoryStores() })
        .authenticationManager(manager)
        .formLogin()
        .apply(configurer)
        .authorizeRequests((rules) => rules.anyRequest().permitAll()),
    );
  }

  it.each([
    ['typed', (username, users) => ({ ...users.get(username.toLowerCase()), username }), 503],
    ['stored', (username, users) => users.get(username.toLowerCase()), 200],
  ])(
    'that ignores case, and gives the %s name, lets a user enrol or not',
    async (_, find, status) => {
      const browser = (await siteWith(find, multiFactor({ factors: typedFactors() }))).browser();
      await withPassword(browser);
      expect((await post(browser, '/account/totp')).status).toBe(status);
    },
  );

  it("that takes one user's name for another's address gives that user nobody else's login", async () => {
    const send = vi.fn();
    const aliases = { 'ann@example.com': 'ann', ann: 'bob' };
    const find = (name, users) => users.get(aliases[name]);
    const browser = (await siteWith(find, oneTimeTokenLogin({ baseUrl: ORIGIN, send }))).browser();
    await post(browser, '/ott/generate', { username: 'ann@example.com' });
    await vi.waitFor(() => expect(send).toHaveBeenCalled(), { timeout: 30_000 });
    const [{ token }] = send.mock.lastCall;
    expect((await post(browser, '/login/ott', { token })).status).toBe(401);
  });
});
