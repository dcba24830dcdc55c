import { inspect } from 'node:util';
import { expect, test } from 'vitest';
import { AuthenticationManagerBuilder, ConfigurationError } from 'wardkeep';
import { ldapAuthentication } from 'wardkeep/ldap';
import { attempt, outcome, user } from '../authentication/support.js';
import { bySearch, GROUPS } from './company.js';

// Configuring opens no connection, so the hosts named here are never contacted.
const configure = (options: object) =>
  ldapAuthentication({ url: 'ldaps://directory.test', ...bySearch, ...options });
const noSearch = { userSearchBase: undefined, userSearchFilter: undefined };

test.each([
  [{ url: 'ldap://directory.test' }, /allowPlaintext/],
  [{ url: ['ldaps://directory.test', 'ldap://127.0.0.1.test'] }, /allowPlaintext/],
  [{ url: 'ldap://directory.test', allowPlaintext: 'true' }, /true or false/],
  [{ url: 'ldap://localhost', tls: {} }, /startTls/],
  [{ url: undefined }, /url must look like/],
  [{ url: 'https://directory.test' }, /url must look like/],
  [{ url: 'ldaps://me:secret@directory.test' }, /no credentials/],
  [{ url: ['ldaps://a.test/dc=a', 'ldaps://b.test/dc=b'] }, /same base DN/],
  [{ tls: { rejectUnauthorized: false } }, /no option "rejectUnauthorized"/],
  [{ tls: { ca: './ca.pem' } }, /PEM/],
  [{ tls: { cert: 'x', key: 'y' } }, /PEM/],
  [{ nestedGroup: true }, /nestedGroups/],
  [{ managerPassword: '' }, /managerPassword/],
  [{ managerPassword: undefined }, /managerPassword/],
  [{ managerDn: 'EXTERNAL' }, /full DN/],
  [noSearch, /how to find users/],
  [{ userDnPatterns: ['uid={0}'] }, /in one way/],
  [{ ...noSearch, userDnPatterns: ['{0}'] }, /must be a DN/],
  [{ ...noSearch, userDnPatterns: ['uid=admin'] }, /must use \{0\}/],
  [{ ...noSearch, userDnPatterns: [] }, /empty/],
  [{ userSearchBase: undefined }, /userSearchBase is needed/],
  [{ userSearchFilter: '(uid=admin)' }, /must use \{0\}/],
  [{ userSearchFilter: '(&(uid={0})' }, /search filter/],
  [{ userSearchFilter: '(uid={0})(a=b)' }, /search filter/],
  [{ userSearchFilter: '({0}=x)' }, /search filter/],
  [{ activeDirectoryDomain: 'corp.test' }, /searches as the user/],
  [{ upnSuffixes: ['example.test'] }, /need activeDirectoryDomain/],
  [{ activeDirectoryDomain: 'corp.test', upnSuffixes: ['@example.test'] }, /without the @/],
  [{ activeDirectoryDomain: 'corp.test', netbiosName: 'CORP\\' }, /short name/],
  [{ tokenGroups: true }, /where the groups are/],
  [{ tokenGroups: 'no' }, /tokenGroups/],
  [{ attributes: ['*'] }, /wildcards/],
  [{ attributes: ['2.5.4.35'] }, /OIDs/],
  [{ attributes: ['USERPASSWORD;binary'] }, /secret/],
  [{ binaryAttributes: ['unicodePwd'] }, /secret/],
  [{ usernameAttribute: 'sambaNTPassword' }, /secret/],
  [{ nestedGroups: true }, /where the groups are/],
  [{ memberOf: true, nestedGroups: 'in-chain' }, /does not search/],
  [{ groupSearchBase: GROUPS, groupSearchFilter: '(member={2})' }, /placeholder/],
  [{ timeoutMs: 0 }, /timeoutMs/],
])('%j is refused at start-up', (options, message) => {
  expect(() => configure(options)).toThrow(ConfigurationError);
  expect(() => configure(options)).toThrow(message);
});

test.each([
  { url: 'ldap://directory.test', allowPlaintext: true },
  { url: 'ldap://directory.test', startTls: true },
  { url: ['ldap://localhost', 'ldap://[::1]:1389'] },
  { attributes: ['pwdLastSet', 'sshPublicKey', 'cn;lang-de'] },
  { userSearchFilter: '(&(sAMAccountName={0})(!(userAccountControl:1.2.840.113556.1.4.803:=2)))' },
])('%j is accepted, and the result does not show the password', (options) => {
  expect(inspect(configure(options), { depth: null, showHidden: true })).not.toContain(
    bySearch.managerPassword,
  );
});

test("the builder's messages apply, unless the directory has its own", async () => {
  const refusal = (options) =>
    new AuthenticationManagerBuilder()
      .apply(configure({ minRefusalMs: 0, ...options }))
      .messages(() => 'shared')
      .build()
      // An empty password is refused before any connection.
      .authenticate(attempt('alice', ''));
  await expect(refusal({})).rejects.toThrow('shared');
  await expect(refusal({ messages: () => 'own' })).rejects.toThrow('own');
});

test('a locked account in an earlier store waits as long as a refusal by the directory', async () => {
  const manager = new AuthenticationManagerBuilder()
    .inMemoryAuthentication([user('ann', { accountNonLocked: false })], {
      passwordEncoder: { encode: (raw) => raw, matches: () => false },
    })
    .apply(configure({ minRefusalMs: 200 }))
    .build();
  const start = performance.now();
  expect(await outcome(manager, 'ann', '')).toBe('account_locked');
  // Only a lower bound, which no load can break.
  expect(performance.now() - start).toBeGreaterThan(180);
});
