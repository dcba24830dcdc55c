import { describe, expect, it, onTestFinished } from 'vitest';
import { HttpSecurity, inMemoryStores, SecurityContextHolder, sessionRegistry } from 'wardkeep';
import { bearerToken, TokenProvider } from 'wardkeep/jwt';
import { openDatabase, SqlSessionStore, sqlStores } from 'wardkeep/sql';
import { captureLog, JSON_ACCEPT, KEY, managerFor, startSite } from '../web/session/site.js';
import { post, SECRET, tokenOf, withPassword } from './ways-in.js';

function chainOn(stores, realm?, manager = managerFor()) {
  const http = new HttpSecurity({ stores })
    .authenticationManager(manager)
    .formLogin()
    .authorizeRequests((rules) =>
      rules.antMatchers('/public/**', '/csrf').permitAll().anyRequest().authenticated(),
    );
  return realm ? http.realm(realm) : http;
}

async function onSqlite() {
  const database = await openDatabase('sqlite::memory:');
  onTestFinished(() => database.close());
  return { database, stores: await sqlStores({ database }) };
}

/** Who `site` takes the holder of one cookie for, under a name of the holder's choice. */
const userWith = (site, name, value) => site.browser({ cookie: `${name}=${value}` }).user();

describe('two chains on one database, with no realms', () => {
  it.each([
    ['name', { name: 'STAFF' }, { name: 'STAFF' }],
    ["the session cookie's name alone", { name: 'STAFF' }, {}],
    ['path', { path: '/staff' }, { path: '/staff' }],
  ])(
    "do not take each other's cookies, if the cookies differ by %s",
    async (_, session, remember) => {
      captureLog();
      const { stores } = await onSqlite();
      const shop = await startSite(chainOn(stores).rememberMe());
      const remembered = { ...remember, name: remember.name ? 'staff-remember' : 'remember-me' };
      const staff = await startSite(
        chainOn(stores).sessionManagement({ cookie: session }).rememberMe({ cookie: remembered }),
      );
      const browser = shop.browser();
      await withPassword(browser, { rememberMe: true });
      const [id, series] = [browser.jar.get('SESSION'), browser.jar.get('remember-me')];
      expect(await userWith(staff, session.name ?? 'SESSION', id)).toBeNull();
      expect(await userWith(staff, remembered.name, series)).toBeNull();
      expect(await userWith(shop, 'SESSION', id)).toBe('ann');
      expect(await userWith(shop, 'remember-me', series)).toBe('ann');
    },
  );

  it('are warned of at start-up, unless they have one manager or different realms', async () => {
    const { database } = await onSqlite();
    const lines = captureLog();
    const manager = managerFor();
    const build = (...args) =>
      chainOn(undefined, ...args)
        .sessionManagement({ store: new SqlSessionStore({ database }) })
        .build();
    [[undefined, manager], [undefined, manager], ['staff']].forEach((args) => build(...args));
    expect(lines).toEqual([]);
    build();
    expect(lines).toEqual([expect.stringMatching(/different authentication managers.*\.realm\(/)]);
  });
});

describe.each([
  ['staff', 'shop'],
  ['staff', undefined],
  [undefined, 'staff'],
])('the realm %s beside %s', (one, other) => {
  async function start(configure = (http) => http, routes = {}) {
    const { stores } = await onSqlite();
    return Promise.all(
      [one, other].map((realm) => startSite(configure(chainOn(stores, realm)), routes)),
    );
  }

  it.each([{}, { key: KEY }])(
    'has sessions and remember-me cookies of its own (%o)',
    async (options) => {
      const [here, there] = await start((http) => http.rememberMe(options));
      const browser = here.browser();
      await withPassword(browser, { rememberMe: true });
      for (const name of ['SESSION', 'remember-me']) {
        expect(await userWith(there, name, browser.jar.get(name))).toBeNull();
        expect(await userWith(here, name, browser.jar.get(name))).toBe('ann');
      }
    },
  );

  it("keeps namesakes' limits, revocations and failed logins apart", async () => {
    const [here, there] = await start((http) =>
      http.sessionManagement({ maximumSessions: 1 }).rememberMe(),
    );
    const [mine, theirs] = [here.browser(), there.browser()];
    await withPassword(mine, { rememberMe: true });
    await withPassword(theirs);
    await sessionRegistry(there.chain).revokeAll('ann');
    expect(await mine.user()).toBe('ann');
    expect(await userWith(here, 'remember-me', mine.jar.get('remember-me'))).toBe('ann');
    for (let count = 0; count < 10; count++) await withPassword(there.browser(), { password: 'x' });
    expect((await withPassword(there.browser())).status).toBe(429);
    expect((await withPassword(here.browser())).status).toBe(200);
  });

  it('takes only the tokens that were made in it', async () => {
    const tokens = new TokenProvider({ secret: SECRET });
    const [here, there] = await start((http) => http.apply(bearerToken(tokens)), {
      '/token': () => tokens.createToken(SecurityContextHolder.getContext().authentication),
    });
    const browser = here.browser();
    await withPassword(browser);
    const headers = {
      ...JSON_ACCEPT,
      authorization: `Bearer ${(await post(browser, '/token')).json}`,
    };
    expect((await here.browser().get('/x', headers)).status).toBe(200);
    expect((await there.browser().get('/x', headers)).json.code).toBe('invalid_token');
  });

  it('has records of its own', async () => {
    const stores = inMemoryStores();
    const records = [];
    for (const realm of [one, other])
      chainOn(stores, realm)
        .apply((chain) => void records.push(chain.records))
        .build();
    const record = { kind: 'code', id: '1', owner: 'ann', data: 7 };
    await records[0].create(record);
    expect(await records[1].take('code', '1')).toBeNull();
    expect(await records[1].listByOwner('code', 'ann')).toEqual([]);
    expect(await records[0].listByOwner('code', 'ann')).toMatchObject([record]);
  });
});

it('refuses a wrong realm or stores at start-up', () => {
  expect(() => new HttpSecurity().realm('Staff Room')).toThrow(/lower-case/);
  expect(() => new HttpSecurity({ stores: Promise.resolve() })).toThrow(/await sqlStores/);
  expect(() => new HttpSecurity({ stores: { ...inMemoryStores(), records: {} } })).toThrow(
    /RecordStore/,
  );
});

it("two providers on one store do not redeem each other's refresh tokens", async () => {
  const { revocations, refreshTokens } = inMemoryStores();
  const [shop, staff] = ['shop', 'staff'].map(
    (audience) =>
      new TokenProvider({
        secret: SECRET,
        audience,
        revocation: { store: revocations },
        refresh: { store: refreshTokens },
      }),
  );
  const { refreshToken } = await shop.createTokenPair(
    tokenOf({ username: 'ann', authorities: [] }),
  );
  await expect(staff.refresh(refreshToken)).rejects.toMatchObject({ code: 'invalid_token' });
  expect(await shop.refresh(refreshToken)).toHaveProperty('accessToken');
});
