import type { FoundUser, UserLookup } from '../../../authentication/user-lookup.js';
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
import { linkWhenSignedIn, publishLinkChange } from './new-links.js';

/** The user that an identity with no link should get one to. */
export interface FirstUser {
  readonly username: string;
  /** Whether the account was there before, and has only its address in common with the identity. */
  readonly isMatchedByAddress?: boolean;
}

/** The provider has confirmed the identity, and no user here has it or may get it. */
class NotLinkedException extends AuthenticationException {
  override readonly code: string = 'provider_not_linked';
}

/** Signs in the user whom an identity is linked to. At its first login, `userFor` may name one. */
export function signInByLink(
  links: LinkStore,
  users: UserLookup,
): (
  identity: LinkableIdentity,
  userFor: () => Promise<FirstUser | undefined>,
) => Promise<LoginProof> {
  async function userOf(link: Link | undefined): Promise<FoundUser | undefined> {
    return link && users.find(link.username);
  }

  async function proofOf(found: FoundUser | undefined, id: string): Promise<LoginProof> {
    if (!found) throw notLinked();
    return {
      authentication: await found.authenticate(),
      // An unlinking ends the sessions that it finds, and this one may not have been saved by then.
      async confirm() {
        if ((await links.load(id))?.username === found.user.username) return;
        throw new BadCredentialsException('The identity was unlinked during this login');
      },
    };
  }

  /** `stale` is the link of a user who was deleted without `closeAccount`. */
  async function firstLogin(
    identity: LinkableIdentity,
    first: FirstUser | undefined,
    stale: Link | undefined,
  ): Promise<LoginProof> {
    if (!first) throw notLinked();
    const found = await users.find(first.username);
    if (!found) {
      throw new InternalAuthenticationServiceException(
        "The user to link is not in the chain's user store. Save a new user before toUser returns.",
      );
    }
    const { username } = found.user;
    // Or unlinking would last only until that identity's next login.
    if (await links.hasUnlinked(username, identity)) throw notLinked();
    // A user who may not sign in gets no link either.
    const authentication = await found.authenticate();
    if (stale) await links.remove(stale);
    if (first.isMatchedByAddress) {
      return { authentication, confirm: linkWhenSignedIn(username, identity) };
    }
    const id = linkId(identity);
    if (!(await links.create(username, identity))) {
      return proofOf(await userOf(await links.load(id)), id);
    }
    publishLinkChange({ ...identity, username }, 'linked');
    return proofOf(found, id);
  }

  return async (identity, userFor) => {
    const id = linkId(identity);
    const link = await links.load(id);
    const found = await userOf(link);
    return found ? proofOf(found, id) : firstLogin(identity, await userFor(), link);
  };
}

function notLinked(): Error {
  return new NotLinkedException('No user is linked to this identity');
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
