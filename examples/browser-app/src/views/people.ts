import { html, type Html } from '../html.js';
import type { Note } from '../policy.js';
import type { Site } from '../site.js';

/** Gives what to call a user. */
export type Names = (username: string) => string;

/** Looks the users up once, for one page. */
export async function namesOf({ accounts }: Site, usernames: readonly string[]): Promise<Names> {
  const names = new Map<string, string>();
  for (const username of new Set(usernames)) {
    const name = (await accounts.findByUsername(username))?.profile.name;
    if (typeof name === 'string') names.set(username, name);
  }
  return (username) => names.get(username) ?? 'Former Member';
}

/** The authors of some notes, and everyone whom they are shared with. */
export function peopleIn(notes: readonly Note[]): string[] {
  return notes.flatMap(({ author, shares }) => [author, ...shares.map(({ username }) => username)]);
}

/** A name's initials, in a colour that follows from it. */
export function avatar(name: string): Html {
  const initials = name
    .split(/\s+/, 2)
    .map((word) => [...word][0])
    .join('');
  const hue = [...name].reduce((sum, letter) => sum + letter.charCodeAt(0), 0) % 6;
  return html`<span class="avatar hue-${hue}" aria-hidden="true">${initials}</span>`;
}
