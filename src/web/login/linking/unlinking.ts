import type { UserLogins } from '../user-logins.js';
import type { Link, LinkStore } from './link-store.js';

/** How a request to remove a link ended. */
export type Removal = 'removed' | 'last' | 'unknown';

const MAX_WAITS = 20;
const WAIT_MS = 50;

/**
 * Removes a link, unless it is its user's last way to sign in. The link is marked before the others
 * are counted, and a marked link does not count, so two requests can never each rely on the other's.
 * A mark that a crash leaves behind only makes the count stricter; its link still signs in.
 */
export async function removeLink(
  links: LinkStore,
  logins: UserLogins,
  link: Link,
): Promise<Removal> {
  const marked = await links.mark(link);
  if (!marked) return 'unknown';
  let isRemoved = false;
  try {
    if (!(await leavesAnotherWay(links, logins, marked))) return 'last';
    // Whoever has taken over the account there may be signed in with it. First, since after a
    // failure there must still be a link to remove.
    await logins.revokeAll(link.username, { keepCurrent: true });
    await links.noteUnlinked(marked);
    isRemoved = await links.remove(marked);
    return isRemoved ? 'removed' : 'unknown';
  } finally {
    if (!isRemoved) await links.unmark(marked);
  }
}

/** Where requests block each other, the one with the highest id gives way and the others wait for that. */
async function leavesAnotherWay(
  links: LinkStore,
  logins: UserLogins,
  { id, username }: Link,
): Promise<boolean> {
  for (let waits = 0; waits < MAX_WAITS; waits++) {
    if ((await logins.countWaysToSignIn(username)) > 0) return true;
    if (!(await links.list(username)).some((other) => other.id > id)) return false;
    await new Promise((resolve) => setTimeout(resolve, WAIT_MS));
  }
  return false;
}
