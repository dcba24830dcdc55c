import type { FoundUser, UserLookup } from '../../../authentication/user-lookup.js';
import { publishChange } from '../../../core/events.js';
import {
  AuthenticationException,
  BadCredentialsException,
  InternalAuthenticationServiceException,
  type SecurityException,
} from '../../../core/exceptions.js';
import { isScript } from '../../endpoint-filter.js';
import { browserPath } from '../../http/addresses.js';
import { html } from '../../pages/html.js';
import { sendPage } from '../../pages/layout.js';
import type { LoginContext } from '../context.js';
import type { LoginProof } from '../mechanism.js';
import { type Link, type LinkableIdentity, linkId, type LinkStore } from './link-store.js';
import { text } from './messages.js';

/** Gives the name of the user that an identity with no link should get one to, if any. */
export type FirstUser = () => Promise<string | undefined>;

/** The provider has confirmed the identity, and no user here has it or may get it. */
class NotLinkedException extends AuthenticationException {
  override readonly code: string = 'provider_not_linked';
}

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

/** Signs in the user whom an identity is linked to. At its first login, `userFor` may name one. */
export function signInByLink(
  links: LinkStore,
  users: UserLookup,
): (identity: LinkableIdentity, userFor: FirstUser) => Promise<LoginProof> {
  async function userOf(link: Link | undefined): Promise<FoundUser | undefined> {
    return link && users.find(link.username);
  }

  /** `stale` is the link of a user who was deleted without `closeAccount`. */
  async function firstLink(
    identity: LinkableIdentity,
    name: string | undefined,
    stale: Link | undefined,
  ): Promise<FoundUser | undefined> {
    if (name === undefined) return undefined;
    const found = await users.find(name);
    if (!found) {
      throw new InternalAuthenticationServiceException(
        "The user to link is not in the chain's user store. Save a new user before toUser returns.",
      );
    }
    const { username } = found.user;
    // Or unlinking would last only until that identity's next login.
    if (await links.hasUnlinked(username, identity.provider)) return undefined;
    // A user who may not sign in gets no link either.
    await found.authenticate();
    if (stale) await links.remove(stale);
    if (!(await links.create(username, identity)))
      return userOf(await links.load(linkId(identity)));
    publishLinkChange({ ...identity, username }, 'linked');
    return found;
  }

  return async (identity, userFor) => {
    const id = linkId(identity);
    const link = await links.load(id);
    const found = (await userOf(link)) ?? (await firstLink(identity, await userFor(), link));
    if (!found) throw new NotLinkedException('No user is linked to this identity');
    return {
      authentication: await found.authenticate(),
      // An unlinking ends the sessions that it finds, and this one may not have been saved by then.
      async confirm() {
        if ((await links.load(id))?.username === found.user.username) return;
        throw new BadCredentialsException('The identity was unlinked during this login');
      },
    };
  };
}

/** The login page would say "try again", which does not help a person whose identity has no link. */
export function explainMissingLink(
  context: LoginContext,
  error: SecurityException,
  provider: string,
): void {
  if (!(error instanceof NotLinkedException) || isScript(context)) return;
  sendPage({
    name: 'provider-not-linked',
    status: 403,
    title: text('not_linked_title'),
    notice: { text: text('not_linked', { provider }), role: 'alert' },
    content: html`<a class="button primary" href="${browserPath(context.loginPage)}">${text('other_way')}</a>`,
    data: { provider },
  });
}
