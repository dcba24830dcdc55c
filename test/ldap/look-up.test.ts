import { afterAll, beforeAll, describe, expect, it } from 'vitest';
import { ConfigurationError, UsernameNotFoundException } from 'wardkeep';
import { ldapUserDetailsService } from 'wardkeep/ldap';
import { captureLog } from '../support/guarded-server.js';
import { hasSlapd } from '../support/servers/slapd.js';
import { byPattern, bySearch, GROUPS, ODD_NAMES, startCompany, unavailable } from './company.js';
import { mockDirectory } from './mock-directory.js';

describe.skipIf(!hasSlapd)('ldapUserDetailsService', () => {
  let server;
  beforeAll(async () => void (server = await startCompany()));
  afterAll(() => server?.dispose());

  const { managerDn, managerPassword } = bySearch;
  const load = (name, options) =>
    ldapUserDetailsService({
      url: server.url,
      groupSearchBase: GROUPS,
      timeoutMs: 20_000,
      ...options,
    }).loadUserByUsername(name);

  describe.each([
    ['a search', bySearch],
    ['a pattern', { ...byPattern, managerDn, managerPassword }],
  ])('by %s', (_, way) => {
    it("gives the directory's spelling, the roles and no password", async () => {
      expect(await load('ALICE', way)).toEqual({
        username: 'alice',
        dn: 'uid=alice,ou=people,dc=example,dc=com',
        authorities: ['ROLE_DEVELOPERS'],
        attributes: {},
        enabled: true,
        accountNonLocked: true,
        accountNonExpired: true,
      });
    });

    it('reports a locked account', async () => {
      expect(await load('locked', way)).toMatchObject({ accountNonLocked: false });
    });

    it('keeps a name text', async () => {
      for (const name of ODD_NAMES) expect((await load(name, way)).username).toBe(name);
      for (const name of ['nobody', 'ali*', 'alice)(uid=*', ' alice', 'alice\0', '']) {
        await expect(load(name, way)).rejects.toThrow(UsernameNotFoundException);
      }
    });

    it('is unavailable if the manager is refused', async () => {
      await expect(load('alice', { ...way, managerPassword: 'wrong' })).rejects.toMatchObject(
        unavailable(/managerDn/),
      );
    });
  });

  it('finds nobody for a name that two entries have', async () => {
    captureLog();
    await expect(load('twin', bySearch)).rejects.toThrow(UsernameNotFoundException);
  });
});

it('needs a manager account for Active Directory', () => {
  const options = { url: 'ldap://127.0.0.1', activeDirectoryDomain: 'corp.example.test' };
  expect(() => ldapUserDetailsService(options)).toThrow(ConfigurationError);
});

it('does not take a hidden userAccountControl for an enabled account', async () => {
  const load = async (flags) => {
    const entry = { dn: 'CN=Alice,dc=corp,dc=test', sAMAccountName: 'alice', ...flags };
    const { url } = await mockDirectory({ search: () => [entry] });
    const manager = { managerDn: 'reader@corp.test', managerPassword: 'throwaway' };
    const options = { url, activeDirectoryDomain: 'corp.test', ...manager, timeoutMs: 20_000 };
    return ldapUserDetailsService(options).loadUserByUsername('alice');
  };
  expect(await load({ userAccountControl: '512' })).toMatchObject({ enabled: true });
  await expect(load({})).rejects.toMatchObject(unavailable(/read userAccountControl/));
});
