// Links to accounts that exist already: made on the account page, or by a login with their address.
import { publishChange } from '../../../core/events.js';
import { factsOf } from '../../../core/identity/trust-level.js';
import { StateKey } from '../../../core/scope.js';
import { currentExchange } from '../../exchange.js';
import { sessionOf } from '../../session/session-support.js';
import type { LoginContext } from '../context.js';
import type { CompletedLogin } from '../hooks.js';
import { MATCHED_BY_ADDRESS } from '../provider-claims.js';
import { RequestContext } from '../request-context.js';
import { type Link, type LinkableIdentity, linkId, type LinkStore } from './link-store.js';

/** A link that is not stored yet. */
export interface WantedLink {
  readonly username: string;
  readonly identity: LinkableIdentity;
  readonly startedAt: number;
}

const WAITING = new StateKey<WantedLink>('waiting-link');
/** Where it waits while the login is partial. */
const SESSION_VALUE = 'provider-link-waiting';

/** Tells the listeners that a user's links have changed, and who the caller is. */
export function publishLinkChange(
  {
    username,
    provider,
    issuer,
    subject,
  }: Pick<Link, 'username' | 'provider' | 'issuer' | 'subject'>,
  change: 'linked' | 'unlinked',
): void {
  publishChange('provider-link', { username, provider, issuer, subject, change });
}

/** Stores a link, and takes it back if the user's links were all dropped since it was begun. */
export async function addLink(
  links: LinkStore,
  { username, identity, startedAt }: WantedLink,
): Promise<'added' | 'linked' | 'taken' | 'failed'> {
  const isNew = await links.create(username, identity);
  const link = await links.load(linkId(identity));
  if (!link) return 'failed';
  if (link.username !== username) return 'taken';
  if (!isNew) return 'linked';
  if (await links.wereRemovedSince(username, startedAt)) {
    await links.remove(link);
    return 'failed';
  }
  publishLinkChange(link, 'linked');
  return 'added';
}

/**
 * Keeps a link back until this request's login is complete, so that an address alone gives no
 * lasting way in to someone who fails a second factor or a policy. Gives the login's `confirm`.
 */
export function linkWhenSignedIn(username: string, given: LinkableIdentity): () => Promise<void> {
  const exchange = currentExchange();
  if (!exchange) throw new Error('A provider can sign a user in only during a request.');
  const { provider, issuer, subject, verifiedEmail } = given;
  const identity = { provider, issuer, subject, verifiedEmail };
  const wanted = { username, identity, startedAt: exchange.startedAt };
  exchange.set(WAITING, wanted);
  exchange.set(MATCHED_BY_ADDRESS, true);
  return async () => {
    const { pending, login } = sessionOf(exchange);
    if (!pending || login?.name !== username) return;
    await new RequestContext(exchange).session.set(SESSION_VALUE, wanted);
  };
}

/** The link that has waited for this login, if one has. It is given once. */
export async function takeWaitingLink(
  context: LoginContext,
  { authentication }: CompletedLogin,
): Promise<WantedLink | undefined> {
  const kept = context.session.get(SESSION_VALUE) as WantedLink | undefined;
  if (kept) await context.session.set(SESSION_VALUE, undefined);
  const wanted = context.get(WAITING) ?? kept;
  if (wanted?.username !== authentication.name) return undefined;
  const { level, actor, tenant, delegated } = factsOf(authentication);
  const isInPerson = level === 'full' && !actor && tenant === undefined && !delegated;
  return isInPerson ? wanted : undefined;
}
