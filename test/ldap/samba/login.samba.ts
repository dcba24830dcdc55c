import { execFileSync } from 'node:child_process';
import { Client, EqualityFilter } from 'ldapts';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { ldapUserDetailsService } from 'wardkeep/ldap';
import { loginWith, PASSWORD, REFUSED, unavailable } from '../company.js';
import { accounts, CLUBS, ROLES, STAFF, userDn } from './accounts.js';
import { DOMAIN, ROOT, startDomainController } from './domain-controller.js';

let server;
beforeAll(async () => void (server = await startDomainController(accounts)));
afterAll(() => server?.dispose());

const signIn = (name: string, options = {}, password = PASSWORD) =>
  loginWith({
    url: server.url,
    tls: { ca: server.certificate },
    activeDirectoryDomain: DOMAIN,
    ...options,
  })(name, password);
const nameOf = async (typed: string, options = {}) => (await signIn(typed, options)).name;
const rolesOf = async (name: string, options = {}) =>
  (await signIn(name, { rolePrefix: '', ...options })).authorities;

test('the controller listens on loopback only', () => {
  const sockets = execFileSync('ss', ['-Hlntu'], { encoding: 'utf8' }).trim().split('\n');
  const hosts = sockets.map((line) => line.split(/\s+/)[4].replace(/:\d+$/, ''));
  expect(new Set(hosts)).toEqual(new Set(['127.0.0.1']));
});

test('StartTLS works, and a password in the clear is a 503', async () => {
  const url = 'ldap://127.0.0.1';
  expect(await nameOf('alice', { url, startTls: true })).toBe('alice');
  await expect(signIn('alice', { url, tls: undefined })).rejects.toMatchObject(
    unavailable(/result 8/),
  );
});

describe('names', () => {
  const upnSuffixes = ['example.test'];

  test.each([
    ['alice', []],
    ['jürgen', []],
    ['noupn', []],
    ['altupn', ['alt.upn@example.test', 'ALT.UPN@EXAMPLE.TEST']],
    ['flast', ['first.last', `first.last@${DOMAIN}`]],
  ])('every spelling of %s gives one principal', async (name, more) => {
    const { principal } = await signIn(name);
    expect(principal).toMatchObject({ username: name });
    const qualified = [`${name}@${DOMAIN}`, `CORP\\${name}`, `corp\\${name.toUpperCase()}`];
    for (const typed of [name.toUpperCase(), ...qualified, ...more]) {
      expect((await signIn(typed, { upnSuffixes })).principal, typed).toEqual(principal);
      await expect(signIn(typed, { upnSuffixes }, 'wrong'), typed).rejects.toMatchObject(REFUSED);
    }
  });

  test.each([
    'alt.upn@example.test',
    'OTHER\\alice',
    'CORP\\first.last',
    'nobody',
    'PC1$',
    'CORP\\PC1$',
    '*',
  ])('%s is refused', (typed) => expect(signIn(typed)).rejects.toMatchObject(REFUSED));

  test('users who share a password and a part of a name are never confused', async () => {
    expect(await nameOf('alice@example.test', { upnSuffixes })).toBe('alice2');
    expect(await nameOf('alice', { upnSuffixes })).toBe('alice');
  });

  test('userSearchBase holds for every spelling', async () => {
    const options = { userSearchBase: STAFF };
    expect(await nameOf('outsider')).toBe('outsider');
    for (const prefix of ['', 'CORP\\']) {
      await expect(signIn(`${prefix}outsider`, options)).rejects.toMatchObject(REFUSED);
      expect(await nameOf(`${prefix}noupn`, options)).toBe('noupn');
    }
  });

  test("the application's filter holds for every spelling, and cannot lead to a namesake", async () => {
    const userSearchFilter = `(&(sAMAccountName={1})(memberOf=CN=devs,${ROLES}))`;
    const options = { userSearchFilter, upnSuffixes };
    for (const typed of ['alice', 'CORP\\alice'])
      expect(await nameOf(typed, options)).toBe('alice');
    for (const typed of ['noupn', 'CORP\\noupn', 'alt.upn@example.test', 'alice@example.test']) {
      await expect(signIn(typed, options), typed).rejects.toMatchObject(REFUSED);
    }
  });
});

describe('account status', () => {
  test.each([
    ['disabled', 'bad_credentials', 'account_disabled'],
    ['expired', 'bad_credentials', 'account_expired'],
    ['hours', 'bad_credentials', 'account_status'],
    ['station', 'bad_credentials', 'account_status'],
    ['mustchange', 'credentials_expired', 'credentials_expired'],
  ])('%s is told %s, and the event keeps %s', (name, code, reason) =>
    expect(signIn(name)).rejects.toMatchObject({ code, cause: { code: reason } }),
  );

  test('a wrong password counts once towards the lockout, however the name is spelled', async () => {
    const guess = (typed) => expect(signIn(typed, {}, 'wrong')).rejects.toMatchObject(REFUSED);
    const spellings = ['locked', `locked@${DOMAIN}`, 'CORP\\locked'];
    for (const typed of spellings.slice(1)) await guess(typed);
    expect(await nameOf('locked')).toBe('locked');
    for (const typed of spellings) await guess(typed);
    await expect(signIn('locked')).rejects.toMatchObject({
      ...REFUSED,
      cause: { code: 'account_locked' },
    });
  });
});

describe('roles', () => {
  const withManager = {
    activeDirectoryDomain: undefined,
    managerDn: userDn('noupn'),
    managerPassword: PASSWORD,
    userSearchBase: ROOT,
    userSearchFilter: '(sAMAccountName={0})',
  };

  /** The names in a user's tokenGroups, looked up without Wardkeep. */
  async function tokenGroupsOf(name: string) {
    const client = new Client({ url: server.url, tlsOptions: { ca: server.certificate } });
    onTestFinished(() => client.unbind());
    await client.bind(userDn(name), PASSWORD);
    const attributes = ['tokenGroups'];
    const own = await client.search(userDn(name), {
      scope: 'base',
      attributes,
      explicitBufferAttributes: attributes,
    });
    const names = [];
    for (const value of own.searchEntries[0].tokenGroups) {
      const filter = new EqualityFilter({ attribute: 'objectSid', value });
      names.push((await client.search(ROOT, { filter })).searchEntries[0].cn);
    }
    return names.map((cn) => cn.toUpperCase()).sort();
  }

  describe.each([
    ['nestedGroups: true', { nestedGroups: true }],
    ["'in-chain'", { nestedGroups: 'in-chain' }],
    ['a manager account and memberOf', { ...withManager, memberOf: true, nestedGroups: true }],
    [
      'a manager account and searches',
      { ...withManager, groupSearchBase: ROOT, nestedGroups: true },
    ],
  ])('with %s', (_, options) => {
    test.each([
      ['alice', ['DEVS', 'EVERYONE', 'STAFF']],
      ['contractor', ['DEVS', 'EVERYONE', 'STAFF']],
      ['reader', ['EVERYONE']],
      ['guest2', ['EVERYONE', 'VISITORS']],
    ])('%s has the groups in tokenGroups', async (name, inRoles) => {
      expect(await rolesOf(name, options)).toEqual(await tokenGroupsOf(name));
      expect(await rolesOf(name, { ...options, groupSearchBase: ROLES })).toEqual(inRoles);
    });
  });

  test.each([{}, { memberOf: false }])(
    'without nesting, direct security groups and the primary group count: %j',
    async (options) => {
      expect(await rolesOf('jürgen', options)).toEqual(['DEVS', 'DOMAIN USERS']);
      expect(await rolesOf('reader', options)).toEqual(['DOMAIN USERS']);
      expect(await rolesOf('guest2', options)).toEqual(['DOMAIN GUESTS', 'DOMAIN USERS']);
      expect(await rolesOf('alice', { ...options, groupSearchBase: ROLES })).toEqual(['DEVS']);
    },
  );

  test("the application's group filter is narrowed, and never widened", async () => {
    const options = { groupSearchFilter: '(&(member={0})(!(cn=staff)))', nestedGroups: true };
    expect(await rolesOf('alice', options)).toEqual(['DEVS']);
    expect(await rolesOf('reader', options)).toEqual([]);
  });

  test('groupRoleAttribute names the groups that have it', async () => {
    const options = {
      groupSearchBase: ROLES,
      groupRoleAttribute: 'description',
      nestedGroups: true,
    };
    expect(await rolesOf('alice', options)).toEqual(['CODERS']);
  });

  test('tokenGroups: false lets a mailing list give roles', async () => {
    const options = { tokenGroups: false, nestedGroups: 'in-chain' };
    expect(await rolesOf('reader', options)).toEqual(['ADMINS', 'NEWSLETTER']);
  });

  test('many groups all arrive, or the login fails', async () => {
    const options = { groupSearchBase: ROLES, nestedGroups: true };
    const expected = [...CLUBS, 'everyone'].map((name) => name.toUpperCase()).sort();
    expect(await rolesOf('joiner', { ...options, maxGroups: expected.length })).toEqual(expected);
    await expect(
      signIn('joiner', { ...options, maxGroups: expected.length - 1 }),
    ).rejects.toMatchObject(unavailable(/maxGroups/));
  });
});

describe('a look-up without the password', () => {
  const load = (name: string) =>
    ldapUserDetailsService({
      url: server.url,
      tls: { ca: server.certificate },
      activeDirectoryDomain: DOMAIN,
      managerDn: `reader@${DOMAIN}`,
      managerPassword: PASSWORD,
      nestedGroups: true,
      timeoutMs: 20_000,
    }).loadUserByUsername(name);

  test('gives the roles that a login gives', async () => {
    const { principal } = await signIn('alice', { nestedGroups: true });
    const flags = { enabled: true, accountNonLocked: true, accountNonExpired: true };
    expect(await load('ALICE')).toEqual({ ...principal, ...flags });
  });

  test('reports disabled, expired and locked accounts', async () => {
    expect(await load('disabled')).toMatchObject({ enabled: false });
    expect(await load('expired')).toMatchObject({ accountNonExpired: false });
    for (let count = 0; count < 3; count++) await signIn('locked', {}, 'wrong').catch(() => {});
    expect(await load('locked')).toMatchObject({ accountNonLocked: false });
  });

  test.each(['first.last', `alice@${DOMAIN}`, 'alice@OTHER.TEST', 'PC1$'])(
    'does not find %s',
    (name) => expect(load(name)).rejects.toMatchObject({ code: 'username_not_found' }),
  );
});
