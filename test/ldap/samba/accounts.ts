import { PASSWORD } from '../company.js';
import { DOMAIN, ROOT } from './domain-controller.js';

export const ROLES = `OU=Roles,${ROOT}`;
export const STAFF = `OU=Staff,${ROOT}`;
const OTHER = `OU=Other,${ROOT}`;
const DOMAIN_USERS = `CN=Domain Users,CN=Users,${ROOT}`;
const DOMAIN_GUESTS = `CN=Domain Guests,CN=Users,${ROOT}`;
const DISTRIBUTION = '2';

export const userDn = (cn: string) => `CN=${cn},${STAFF}`;
const role = (cn: string) => `CN=${cn},${ROLES}`;
/** More groups than one search asks for. */
export const CLUBS = Array.from({ length: 120 }, (_, index) => `club${index}`);

type Values = Record<string, string | Buffer | string[]>;

const lines = (values: Values) =>
  Object.entries(values)
    .flatMap(([name, value]) =>
      [value].flat().map((one) => `${name}:: ${Buffer.from(one).toString('base64')}\n`),
    )
    .join('');
const add = (dn: string, values: Values) => `${lines({ dn })}changetype: add\n${lines(values)}\n`;
const change = (dn: string, how: 'add' | 'replace', name: string, value: string) =>
  `${lines({ dn })}changetype: modify\n${how}: ${name}\n${lines({ [name]: value })}\n`;
const user = (name: string, values: Values = {}, dn = userDn(name)) =>
  add(dn, {
    objectClass: 'user',
    sAMAccountName: name,
    userPrincipalName: `${name}@${DOMAIN}`,
    userAccountControl: '512',
    unicodePwd: Buffer.from(`"${PASSWORD}"`, 'utf16le'),
    ...values,
  });
const group = (dn: string, member: string[], values: Values = {}) =>
  add(dn, { objectClass: 'group', member, ...values });

const SMITH = userDn('Smith\\, Jürgen (IT)');

/** The domain's users and groups, as LDIF. All users have the same password. */
export const accounts = [
  change(ROOT, 'replace', 'pwdProperties', '0'),
  change(ROOT, 'replace', 'lockoutThreshold', '3'),
  ...[ROLES, STAFF, OTHER].map((dn) => add(dn, { objectClass: 'organizationalUnit' })),

  ...['alice', 'reader', 'guest2', 'contractor', 'joiner', 'locked'].map((name) => user(name)),
  user('jürgen', {}, SMITH),
  user('noupn', { userPrincipalName: [] }),
  user('altupn', { userPrincipalName: 'alt.upn@example.test' }),
  user('flast', { userPrincipalName: `first.last@${DOMAIN}` }),
  user('alice2', { userPrincipalName: 'alice@example.test' }),
  user('outsider', { userPrincipalName: [] }, `CN=outsider,${OTHER}`),
  user(
    'PC1$',
    { objectClass: 'computer', userPrincipalName: [], userAccountControl: '4096' },
    userDn('PC1'),
  ),

  user('disabled', { userAccountControl: '514' }),
  user('expired', { accountExpires: '130000000000000000' }),
  user('hours', { logonHours: Buffer.alloc(21) }),
  user('station', { userWorkstations: 'PC1' }),
  user('mustchange'),
  change(userDn('mustchange'), 'replace', 'pwdLastSet', '0'),

  group(`CN=team,${OTHER}`, [userDn('contractor')]),
  group(role('devs'), [userDn('alice'), SMITH, `CN=team,${OTHER}`], { description: 'coders' }),
  group(role('staff'), [role('devs')]),
  change(role('devs'), 'add', 'member', role('staff')),
  group(role('everyone'), [DOMAIN_USERS]),
  group(role('visitors'), [DOMAIN_GUESTS]),
  // A mailing list that holds a user and a security group, and is itself in a security group.
  group(role('newsletter'), [userDn('reader'), role('staff')], { groupType: DISTRIBUTION }),
  group(role('admins'), [role('newsletter')]),
  change(DOMAIN_GUESTS, 'add', 'member', userDn('guest2')),
  change(userDn('guest2'), 'replace', 'primaryGroupID', '514'),
  ...CLUBS.map((name) => group(role(name), [userDn('joiner')])),
].join('');
