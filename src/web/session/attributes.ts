const VERSION = 1;
/** For a login that a reader of version 1 must refuse, as it would not see what limits it. */
export const RESTRICTED_VERSION = '1-restricted';
/** Every request loads its whole session, and what an application keeps often comes from a form. */
const MAX_APPLICATION_VALUES = 1000;
const MAX_APPLICATION_CHARACTERS = 1024 * 1024;

/** Sets the application's attributes apart from Wardkeep's, so that it can overwrite none of them. */
export const APPLICATION_PREFIX = 'app:';
/** Who is signed in. */
export const LOGIN = 'login';
/** In a session that a remember-me cookie opened: when the login that left the cookie was made. */
export const REMEMBERED_SINCE = 'remembered-since';
/** Where to go after the next login. */
export const SAVED_PAGE = 'saved-page';
/** Why the last login failed. */
export const LOGIN_FAILURE = 'login-failure';

const RESERVED = [LOGIN, REMEMBERED_SINCE, SAVED_PAGE, LOGIN_FAILURE];

/** The attribute for a plug-in's value. It can be neither the application's nor the chain's own. */
export function pluginAttribute(name: string): string {
  if (isPluginAttribute(name)) return name;
  throw new TypeError(`Name a session value like "sms-code", and not ${RESERVED.join(' or ')}.`);
}

/** Whether an attribute is a plug-in's. */
export function isPluginAttribute(name: string): boolean {
  return /^[a-z][\w.-]{0,99}$/.test(name) && !RESERVED.includes(name);
}

/** A value as a store keeps it: JSON, with the version of this format. */
export function encodeAttribute(value: unknown, version: number | string = VERSION): string {
  return JSON.stringify({ v: version, value });
}

/** The value again. A corrupt one, or one of an unknown version, is undefined. */
export function decodeAttribute(
  text: string | undefined,
  otherVersion: number | string = VERSION,
): unknown {
  if (text === undefined) return undefined;
  try {
    const { v, value } = JSON.parse(text) as { v?: unknown; value?: unknown };
    return v === VERSION || v === otherVersion ? value : undefined;
  } catch {
    return undefined;
  }
}

/** Throws if setting `name` to `text` would leave the application with too much in a session. */
export function checkRoom(
  attributes: ReadonlyMap<string, string> | undefined,
  name: string,
  text: string,
): void {
  if (!name.startsWith(APPLICATION_PREFIX)) return;
  let count = 1;
  let characters = text.length;
  for (const [other, value] of attributes ?? []) {
    if (other === name || !other.startsWith(APPLICATION_PREFIX)) continue;
    count++;
    characters += value.length;
  }
  if (count <= MAX_APPLICATION_VALUES && characters <= MAX_APPLICATION_CHARACTERS) return;
  throw new RangeError(
    `A session holds up to ${MAX_APPLICATION_VALUES} values, and ${MAX_APPLICATION_CHARACTERS} ` +
      'characters of JSON in all. Keep large data elsewhere, and its key here.',
  );
}
