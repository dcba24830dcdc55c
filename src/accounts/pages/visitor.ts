// The pages of people who are not signed in.
import type { ChainBuilder, EndpointContext } from '../../plugin/index.js';
import { logout } from '../../web/index.js';
import { AccountRequestException } from '../account-exception.js';
import { LINK_PATHS } from '../links.js';
import { text } from '../messages.js';
import { requestPasswordReset, resetPassword } from '../operations/reset.js';
import {
  register,
  resendVerification,
  signUpOfBrowser,
  verifyEmail,
} from '../operations/sign-up.js';
import type { Parts } from '../parts.js';
import {
  addFormPage,
  emailField,
  knownPasswordField,
  newPasswordField,
  type PageLink,
} from './form-page.js';

const REGISTER_PATH = '/register';
const RESEND_PATH = '/register/resend';
const FORGOT_PATH = '/password/forgot';
/** The cookie that tells which sign-up came from this browser. */
const BROWSER_KEY = 'sign-up';

const signInLink = ({ loginPage }: EndpointContext): PageLink => [text('to_login'), loginPage];

/** Adds sign-up and reset, and the login page's links to them. */
export function addVisitorPages(parts: Parts, chain: ChainBuilder): void {
  addSignUp(parts, chain);
  addReset(parts, chain);
  const signUpLink = {
    text: () => text('register_title'),
    href: chain.routePrefix + REGISTER_PATH,
  };
  chain.addLoginPageHelp({
    usernameField: { label: () => text('email'), inputMode: 'email' },
    failureText: () => text('login_failed'),
    links: [
      { text: () => text('to_forgot'), href: chain.routePrefix + FORGOT_PATH },
      ...(parts.settings.signUp ? [signUpLink] : []),
    ],
    notices: {
      verified: () => text('verified'),
      'password-reset': () => text('reset_done'),
      'signed-out-everywhere': () => text('signed_out_everywhere'),
      'account-deleted': () => text('deleted'),
    },
  });
}

function addSignUp(parts: Parts, chain: ChainBuilder): void {
  const { signUp, verifyLinkLifetimeSeconds } = parts.settings;
  const ownFields = signUp ? signUp.fields : [];
  const resendLink = (): PageLink => [text('to_resend'), chain.routePrefix + RESEND_PATH];
  addFormPage(chain, {
    name: 'register',
    path: REGISTER_PATH,
    access: 'anyone',
    sentText: () => text('register_sent'),
    links: (context) => [
      ...(context.request.query.has('sent') ? [resendLink()] : []),
      signInLink(context),
    ],
    view() {
      if (!signUp) throw new AccountRequestException('sign_up_refused');
      return {
        title: text('register_title'),
        fields: [...ownFields, emailField(text('email')), newPasswordField(text('password'))],
        hint: text('password_hint', { count: parts.passwords.minLength }),
        submit: text('register_submit'),
      };
    },
    async submit({ field, cookies }) {
      const profile = Object.fromEntries(ownFields.map(({ name }) => [name, field(name)]));
      const key = await register(parts, {
        email: field('email'),
        password: field('password'),
        profile,
      });
      cookies.set(BROWSER_KEY, key, verifyLinkLifetimeSeconds);
    },
  });
  addFormPage(chain, {
    name: 'resend-verification',
    path: RESEND_PATH,
    access: 'anyone',
    sentText: () => text('resend_sent'),
    links: (context) => [signInLink(context)],
    view: () => ({
      title: text('resend_title'),
      fields: [emailField(text('email'))],
      submit: text('send_link'),
    }),
    submit: ({ field }) => resendVerification(parts, field('email')),
  });
  addFormPage(chain, {
    name: 'verify-email',
    path: LINK_PATHS['verify-email'],
    access: 'anyone',
    linkTitle: () => text('verify_title'),
    links: (context) => [
      resendLink(),
      [text('to_forgot'), chain.routePrefix + FORGOT_PATH],
      signInLink(context),
    ],
    async view({ cookies }, token) {
      const link = await parts.links.open('verify-email', token);
      const { email } = link;
      const isSameBrowser = await signUpOfBrowser(parts, link, cookies.get(BROWSER_KEY));
      return {
        title: text('verify_title'),
        intro: text(isSameBrowser ? 'verify_intro' : 'verify_intro_password', { email }),
        fields: isSameBrowser ? [] : [knownPasswordField('password', text('password'))],
        submit: text('confirm'),
        email,
      };
    },
    async submit({ field, cookies, loginPage }, token) {
      await verifyEmail(parts, {
        token,
        password: field('password'),
        browserKey: cookies.get(BROWSER_KEY),
      });
      cookies.set(BROWSER_KEY, undefined);
      return `${loginPage}?done=verified`;
    },
  });
}

function addReset(parts: Parts, chain: ChainBuilder): void {
  addFormPage(chain, {
    name: 'forgot-password',
    path: FORGOT_PATH,
    access: 'anyone',
    sentText: () => text('forgot_sent'),
    links: (context) => [signInLink(context)],
    view: () => ({
      title: text('forgot_title'),
      intro: text('forgot_intro'),
      fields: [emailField(text('email'))],
      submit: text('send_link'),
    }),
    submit: ({ field }) => requestPasswordReset(parts, field('email')),
  });
  addFormPage(chain, {
    name: 'reset-password',
    path: LINK_PATHS['reset-password'],
    access: 'anyone',
    linkTitle: () => text('reset_title'),
    links: (context) => [[text('to_resend'), chain.routePrefix + FORGOT_PATH], signInLink(context)],
    async view(_context, token) {
      const { email } = await parts.links.open('reset-password', token);
      return {
        title: text('reset_title'),
        intro: text('reset_intro', { email }),
        fields: [newPasswordField(text('new_password'))],
        hint: text('password_hint', { count: parts.passwords.minLength }),
        submit: text('save_password'),
        email,
      };
    },
    async submit({ field, loginPage, sessionLogin }, token) {
      const { username } = await resetPassword(parts, { token, password: field('password') });
      // Or its next request would be told that somebody else had ended its session.
      if (sessionLogin?.name === username) await logout();
      return `${loginPage}?done=password-reset`;
    },
  });
}
