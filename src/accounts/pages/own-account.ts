// The pages on which a signed-in user changes their account, and their sections of `GET /account`.
import type { Authentication } from '../../core/index.js';
import {
  type AccountSection,
  type AccountSectionView,
  browserPath,
  type ChainBuilder,
  html,
  type Html,
  type LoginField,
} from '../../plugin/index.js';
import type { StoredAccount } from '../account-store.js';
import { LINK_PATHS } from '../links.js';
import { text } from '../messages.js';
import * as own from '../operations/own-account.js';
import type { Parts } from '../parts.js';
import {
  addFormPage,
  emailField,
  knownPasswordField,
  newPasswordField,
  type PageLink,
} from './form-page.js';

const PASSWORD_PATH = '/account/password';
const EMAIL_PATH = '/account/email';
const DELETE_PATH = '/account/delete';

/** Adds the pages, and the sections that lead to them. */
export function addOwnAccountPages(parts: Parts, chain: ChainBuilder): void {
  const accountPage = `${chain.routePrefix}/account`;
  const common = {
    access: 'account',
    links: (): PageLink[] => [[text('to_account'), accountPage]],
  } as const;

  /** A user without a password is sent to sign in again now, and not after filling in the form. */
  async function proof(): Promise<{ email: string; fields: LoginField[] }> {
    const owner = await own.currentOwner(parts);
    own.requireRecentLoginIfNoPassword(parts, owner);
    const { email, password } = owner.account;
    return {
      email,
      fields:
        password === null ? [] : [knownPasswordField('currentPassword', text('current_password'))],
    };
  }

  addFormPage(chain, {
    ...common,
    name: 'change-password',
    path: PASSWORD_PATH,
    async view() {
      const { email, fields } = await proof();
      return {
        title: text(fields.length > 0 ? 'change_password' : 'set_password'),
        intro: text('signs_out_others'),
        fields: [...fields, newPasswordField(text('new_password'))],
        hint: text('password_hint', { count: parts.passwords.minLength }),
        submit: text('save_password'),
        email,
      };
    },
    async submit({ field }) {
      await own.changePassword(parts, {
        currentPassword: field('currentPassword'),
        password: field('password'),
      });
      return `${accountPage}?done=password-changed`;
    },
  });
  addFormPage(chain, {
    ...common,
    name: 'change-email',
    path: EMAIL_PATH,
    sentText: () => text('email_sent'),
    async view() {
      const { email, fields } = await proof();
      const title = text('change_email');
      return {
        title,
        fields: [emailField(text('new_email'), 'email'), ...fields],
        submit: text('send_link'),
        email,
      };
    },
    submit: ({ field }) =>
      own.requestEmailChange(parts, {
        currentPassword: field('currentPassword'),
        email: field('email'),
      }),
  });
  addFormPage(chain, {
    ...common,
    name: 'confirm-email',
    path: LINK_PATHS['confirm-email'],
    linkTitle: () => text('change_email'),
    async view(_context, token) {
      const [, { email }] = await own.openEmailChange(parts, token);
      return {
        title: text('change_email'),
        intro: text('confirm_email_intro', { email }),
        fields: [],
        submit: text('confirm'),
      };
    },
    async submit(_context, token) {
      await own.confirmEmailChange(parts, token);
      return `${accountPage}?done=email-changed`;
    },
  });
  addFormPage(chain, {
    ...common,
    name: 'delete-account',
    path: DELETE_PATH,
    async view() {
      const { email, fields } = await proof();
      return {
        title: text('delete_title'),
        intro: text('delete_intro', { email }),
        fields,
        submit: text('delete_submit'),
        email,
      };
    },
    async submit({ field, loginPage }) {
      await own.deleteOwn(parts, { currentPassword: field('currentPassword') });
      return `${loginPage}?done=account-deleted`;
    },
  });
  addSections(parts, chain);
}

function addSections({ store }: Parts, chain: ChainBuilder): void {
  const button = (path: string, label: string): Html =>
    html`<a class="button" href="${browserPath(chain.routePrefix + path)}">${label}</a>`;
  /** A user whom another provider has signed in may have no account here. */
  const ofAccount =
    (view: (account: StoredAccount) => AccountSectionView): AccountSection['render'] =>
    async (_context, user: Authentication) => {
      if (own.isOutsideToken(user)) return undefined;
      const account = await store.findByUsername(user.name);
      return account && view(account);
    };

  chain.addAccountSection({
    name: 'password',
    notices: { 'password-changed': () => text('password_changed') },
    render: ofAccount(({ password }) => ({
      title: text('password'),
      content: button(PASSWORD_PATH, text(password === null ? 'set_password' : 'change_password')),
      data: { hasPassword: password !== null },
    })),
  });
  chain.addAccountSection({
    name: 'email',
    notices: { 'email-changed': () => text('email_changed') },
    render: ofAccount(({ email }) => ({
      title: text('email'),
      content: html`<p>${email}</p>${button(EMAIL_PATH, text('change_email'))}`,
      data: { email },
    })),
  });
  chain.addAccountSection({
    name: 'deletion',
    last: true,
    render: ofAccount(() => ({
      title: text('delete_section'),
      content: button(DELETE_PATH, text('delete_title')),
    })),
  });
}
