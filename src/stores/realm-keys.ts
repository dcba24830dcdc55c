// Two control characters set Wardkeep's own keys apart from users' names, which never hold them.
const REALM = '\u001f';
const PURPOSE = '\u001e';

/** A user's name as stores keep it. With no realm, it is the name itself. */
export function userKeyIn(realm: string | undefined, username: string): string {
  return realm === undefined ? username : `${REALM}${realm}${REALM}${username}`;
}

/** The name behind a key of `userKeyIn`, or undefined if the key is another realm's. */
export function usernameOfKey(realm: string | undefined, key: string): string | undefined {
  const prefix = userKeyIn(realm, '');
  const name = key.slice(prefix.length);
  return key.startsWith(prefix) && !isReservedName(name) ? name : undefined;
}

/** What a user's entries that are not logins are for. */
export type SidePurpose = 'partial' | 'cut-off' | 'device' | 'impersonated' | `lock-${string}`;

/** The owner of a user's entries that are not logins, so that they are neither listed nor limited. */
export function sideKeyOf(purpose: SidePurpose, userKey: string): string {
  return `${PURPOSE}${purpose}${PURPOSE}${userKey}`;
}

/** Whether a name could be taken for one of these keys. */
export function isReservedName(username: string): boolean {
  return username.startsWith(REALM) || username.startsWith(PURPOSE);
}
