import fc from 'fast-check';
import { describe, expect, test, vi } from 'vitest';
import { bySearch, loginWith, PASSWORD, REFUSED, unavailable } from './company.js';
import { mockDirectory, type Script } from './mock-directory.js';

const DOMAIN = 'dc=corp,dc=test';
const alice = { dn: `CN=Alice A,${DOMAIN}`, sAMAccountName: 'Alice' };
const groupDn = (name: string) => `CN=${name},OU=Groups,DC=corp,DC=test`;
const status = (code: string): [number, string] => [
  49,
  `80090308: LdapErr: DSID-0C09042A, comment: AcceptSecurityContext error, data ${code}, v3839\0`,
];

async function domain(script: Script, options: object = {}) {
  const { url } = await mockDirectory(script);
  return loginWith({ url, activeDirectoryDomain: 'corp.test', ...options });
}

describe('against a mock of Active Directory', () => {
  test.each(['alice', 'alice@CORP.test'])(
    '%s binds as user@domain and gets roles from memberOf',
    async (name) => {
      const bind = vi.fn();
      const search = vi.fn(() => [
        { ...alice, memberOf: [groupDn('Staff'), 'CN=Admin,DC=other,DC=test'], unicodePwd: 'x' },
      ]);
      const { principal } = await (await domain({ bind, search }))(name);
      expect(principal).toEqual({
        username: 'Alice',
        dn: alice.dn,
        authorities: ['ROLE_STAFF'],
        attributes: {},
      });
      expect(bind.mock.calls).toEqual([
        ['alice@corp.test', PASSWORD],
        [alice.dn, PASSWORD],
      ]);
      expect(search).toHaveBeenCalledExactlyOnceWith({
        base: DOMAIN,
        filter: '(&(objectclass=user)(userprincipalname=alice@corp.test))',
        attributes: ['sAMAccountName', 'memberOf', 'primaryGroupID'],
      });
    },
  );

  test.each([
    'alice@other.test',
    'OTHER\\alice',
    '@corp.test',
    'CORP\\',
    '\\alice',
    'CORP\\alice@corp.test',
    'CORP\\CORP\\alice',
    'alice@other.test@corp.test',
  ])('%s is refused without a bind', async (name) => {
    const bind = vi.fn();
    await expect((await domain({ bind, search: () => [alice] }))(name)).rejects.toMatchObject(
      REFUSED,
    );
    expect(bind).not.toHaveBeenCalled();
  });

  test("a filter that finds nobody, or another user's entry, signs nobody in", async () => {
    await expect((await domain({}))('alice')).rejects.toMatchObject(REFUSED);
    const login = await domain({
      bind: (name) => (name === alice.dn ? status('52e') : undefined),
      search: () => [alice],
    });
    await expect(login('mallory')).rejects.toMatchObject(REFUSED);
  });

  test.each([
    ['525', 'bad_credentials', 'bad_credentials'],
    ['52e', 'bad_credentials', 'bad_credentials'],
    ['530', 'bad_credentials', 'account_status'],
    ['531', 'bad_credentials', 'account_status'],
    ['533', 'bad_credentials', 'account_disabled'],
    ['701', 'bad_credentials', 'account_expired'],
    ['775', 'bad_credentials', 'account_locked'],
    ['532', 'credentials_expired', 'credentials_expired'],
    ['773', 'credentials_expired', 'credentials_expired'],
    ['999', 'bad_credentials', 'bad_credentials'],
  ])('status %s tells the caller %s and keeps the reason %s', async (data, code, reason) => {
    const login = await domain({ bind: () => status(data) });
    await expect(login('alice')).rejects.toMatchObject({
      code,
      cause: { code: reason, message: expect.stringContaining(data) },
    });
  });

  test('a locked service account is an outage', async () => {
    const { url } = await mockDirectory({ bind: () => status('775') });
    await expect(loginWith({ ...bySearch, url })('alice')).rejects.toMatchObject(
      unavailable(/managerDn.*775/),
    );
  });

  test('a server that demands encryption is a 503, not bad credentials', async () => {
    await expect((await domain({ bind: () => [8] }))('alice')).rejects.toMatchObject(
      unavailable(/result 8/),
    );
  });

  test("'in-chain' finds nested groups in one search", async () => {
    const search = vi
      .fn<Script['search']>()
      .mockReturnValueOnce([alice])
      .mockReturnValue(['A', 'B'].map((cn) => ({ dn: groupDn(cn), cn })));
    expect(
      (await (await domain({ search }, { nestedGroups: 'in-chain' }))('alice')).authorities,
    ).toEqual(['ROLE_A', 'ROLE_B']);
    expect(search).toHaveBeenCalledTimes(2);
    expect(search.mock.lastCall[0].filter).toBe(`(member:1.2.840.113556.1.4.1941:=${alice.dn})`);
  });

  test('whatever is typed, only a name in this domain is bound as', async () => {
    const bound = new Set<string>();
    const login = await domain(
      { bind: (name) => (bound.add(name), status('52e')) },
      { netbiosName: 'Head', upnSuffixes: ['Mail.test'] },
    );
    const parts = ['al', '@', '\\', 'head\\', 'CORP\\', '@corp.test', '@MAIL.test', '@other.test'];
    const names = fc.string({ unit: fc.constantFrom(...parts), minLength: 1, maxLength: 3 });
    const property = fc.asyncProperty(names, async (name) => {
      await expect(login(name)).rejects.toMatchObject(REFUSED);
    });
    const examples: [string][] = [['al'], ['head\\al'], ['al@MAIL.test']];
    await fc.assert(property, { seed: 389, numRuns: 150, examples });
    expect(new Set([...bound].map((name) => name.replace(/(al)+/, 'al')))).toEqual(
      new Set(['al@corp.test', 'HEAD\\al', 'al@mail.test']),
    );
  });

  // Samba refuses to create these two, so a mock stands in. They have the same password.
  test("a principal name that is another user's account name never leads to that user", async () => {
    const bob = { dn: `CN=Bob,OU=Staff,${DOMAIN}`, sAMAccountName: 'bob' };
    const holder = { dn: `CN=Bobby,OU=Guests,${DOMAIN}`, sAMAccountName: 'bobby' };
    const search: Script['search'] = ({ base, filter }) =>
      [filter.includes('userprincipalname=bob@') ? holder : bob].filter(({ dn }) =>
        dn.toLowerCase().endsWith(base.toLowerCase()),
      );
    const anywhere = await domain({ search });
    expect((await anywhere('bob@corp.test')).name).toBe('bobby');
    expect((await anywhere('CORP\\bob')).name).toBe('bob');
    const staffOnly = await domain({ search }, { userSearchBase: `OU=Staff,${DOMAIN}` });
    await expect(staffOnly('bob@corp.test')).rejects.toMatchObject(REFUSED);
    expect((await staffOnly('CORP\\bob')).name).toBe('bob');
  });

  describe('when tokenGroups may not be read', () => {
    const account = { ...alice, primaryGroupID: '513', memberOf: groupDn('Staff') };

    test('the login fails and names the fix, which works', async () => {
      const script = { search: () => [account] };
      await expect((await domain(script))('alice')).rejects.toMatchObject(
        unavailable(/tokenGroups: false/),
      );
      const login = await domain(script, { tokenGroups: false });
      expect((await login('alice')).authorities).toEqual(['ROLE_STAFF']);
    });

    test('a manager account goes on with one warning, unless tokenGroups is demanded', async () => {
      const warn = vi.spyOn(console, 'warn').mockImplementation(() => {});
      const { url } = await mockDirectory({ search: () => [{ ...account, uid: 'alice' }] });
      const options = { ...bySearch, url, memberOf: true };
      const login = loginWith(options);
      await login('alice');
      expect((await login('alice')).authorities).toEqual(['ROLE_STAFF']);
      expect(warn.mock.calls.flat().filter((line) => /tokenGroups/.test(line))).toHaveLength(1);
      await expect(loginWith({ ...options, tokenGroups: true })('alice')).rejects.toMatchObject(
        unavailable(/may not be read/),
      );
    });
  });

  test('a value of tokenGroups that is not a SID fails the login', async () => {
    const account = { ...alice, primaryGroupID: '513', tokenGroups: '*)(cn=*' };
    await expect((await domain({ search: () => [account] }))('alice')).rejects.toMatchObject(
      unavailable(/not a SID/),
    );
  });

  const ranged = (last: object): Script => ({
    search: ({ attributes: [asked] }) => [
      {
        'memberof;range=2-*': { dn: alice.dn, 'memberOf;range=2-3': ['C', 'D'].map(groupDn) },
        'memberof;range=4-*': { dn: alice.dn, ...last },
      }[asked] ?? { ...alice, 'memberOf;range=0-1': ['A', 'B'].map(groupDn) },
    ],
  });

  test('an attribute sent in ranges is read to its end', async () => {
    const login = await domain(ranged({ 'memberOf;range=4-*': groupDn('E') }));
    expect((await login('alice')).authorities).toEqual([...'ABCDE'].map((name) => `ROLE_${name}`));
  });

  test('a missing range fails the login instead of dropping groups', async () => {
    await expect((await domain(ranged({})))('alice')).rejects.toMatchObject(
      unavailable(/Not every value/),
    );
  });

  test.each(['EXTERNAL', ''])('an entry whose DN is %j is never bound as', async (dn) => {
    const bind = vi.fn();
    const { url } = await mockDirectory({ bind, search: () => [{ dn, uid: 'alice' }] });
    await expect(loginWith({ ...bySearch, url })('alice')).rejects.toMatchObject(
      unavailable(/lacks a DN/),
    );
    expect(bind).toHaveBeenCalledOnce();
  });

  test('any group name survives the escapes of a DN', async () => {
    let memberOf: string;
    const login = await domain(
      { search: () => [{ ...alice, memberOf }] },
      { toAuthorities: (_, groups) => groups.map(({ name }) => name) },
    );
    const names = fc.string({ unit: fc.constantFrom(...'a2c,+=\\"# é组'), minLength: 1 });
    const property = fc.asyncProperty(names, fc.boolean(), async (name, asHex) => {
      memberOf = groupDn(
        asHex
          ? Buffer.from(name).toString('hex').replace(/../g, '\\$&')
          : name.replace(/[,+=\\"# ]/g, '\\$&'),
      );
      expect((await login('alice')).authorities).toEqual([name]);
    });
    await fc.assert(property, { seed: 4514, numRuns: 60 });
  });
});
