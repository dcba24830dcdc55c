import type { Authentication } from '../../core/index.js';
import {
  accountLabel,
  browserPath,
  type ChainBuilder,
  formHtml,
  html,
  sendPage,
} from '../../plugin/index.js';
import type { TenantRequestException } from './errors.js';
import { ACCEPT_PATH } from './invitations.js';
import { text } from './messages.js';
import { roleLabels } from './pages.js';

/** An invitation, and whoever has opened its link. */
interface InvitationView {
  readonly tenant: { readonly id: string; readonly name: string };
  readonly email: string;
  readonly roles: readonly string[];
  readonly token: string;
  readonly user: Authentication | undefined;
  readonly isForUser: boolean;
}

/** The page behind a link. Mail scanners open links, so only its button spends one. */
export async function sendInvitationPage(chain: ChainBuilder, view: InvitationView): Promise<void> {
  const { tenant, email, roles, token, user, isForUser } = view;
  const action = chain.routePrefix + ACCEPT_PATH;
  let next = html`<p class="quiet">${text('invitation_sign_in', { email })}</p>
<a class="button primary" href="${browserPath(action)}?token=${token}&amp;login">${text('sign_in')}</a>`;
  if (isForUser) {
    const form = { action, fields: [], submit: text('mail_action') };
    next = await formHtml(form, { hidden: { token } });
  } else if (user) {
    next = html`<p>${text('invitation_other_user', { email, name: accountLabel(user) })}</p>`;
  }
  sendPage({
    name: 'invitation',
    title: text('invitation_title', { tenant: tenant.name }),
    content: html`<p>${text('invitation_prompt', { email, roles: roleLabels(roles) })}</p>${next}`,
    data: { tenant, email, roles, isForUser },
  });
}

/** Says why a link cannot be used. */
export function sendSpentInvitationPage({ status, code, message }: TenantRequestException): void {
  sendPage({
    name: 'invitation-refused',
    status,
    title: text('invitation_refused_title'),
    notice: { text: message, role: 'alert' },
    content: html`<a class="button" href="${browserPath('/')}">${text('home')}</a>`,
    data: { code },
  });
}
