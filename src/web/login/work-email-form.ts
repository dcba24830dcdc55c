import { normalizeEmail } from '../../core/email-address.js';
import { RequestRejectedException } from '../../core/exceptions.js';
import type { ChainBuilder } from '../chain-builder.js';
import { isScript } from '../endpoint-filter.js';
import { browserPath } from '../http/addresses.js';
import { formHtml } from '../pages/forms.js';
import { html } from '../pages/html.js';
import { sendPage } from '../pages/layout.js';
import { defineMessages } from '../pages/plugin-messages.js';
import type { MechanismContext } from './context.js';
import type { LoginForm } from './page-slots.js';
import { CONTINUE } from './wanted-page.js';

/** Gives the path that starts a login for an e-mail domain, if a provider serves that domain. */
type StartPathOf = (domain: string) => Promise<string | undefined>;

const text = defineMessages('sso', {
  en: {
    title: 'Single sign-on',
    email: 'Work e-mail',
    submit: 'Continue with single sign-on',
    unknown: 'Single sign-on is not set up for that address.',
    back: 'Sign in another way',
  },
  'zh-CN': {
    title: '单点登录',
    email: '工作邮箱',
    submit: '使用单点登录',
    unknown: '该邮箱尚未开通单点登录。',
    back: '使用其他方式登录',
  },
});

class NoProviderException extends RequestRejectedException {
  override readonly code: string = 'no_provider';
}

/** An address's domain in lower-case ASCII, or undefined if it is not exactly one address. */
export function domainOf(email: string): string | undefined {
  return normalizeEmail(email)?.split('@')[1];
}

/** `POST /login/sso`: a chain's one form that sends a work address on to its company's provider. */
export class WorkEmailForm {
  readonly #lookups: StartPathOf[] = [];

  /** The first call puts the form on the login page. */
  add(chain: ChainBuilder, lookup: StartPathOf): void {
    if (this.#lookups.push(lookup) > 1) return;
    const form: LoginForm = {
      action: `${chain.routePrefix}/login/sso`,
      fields: [{ name: 'email', label: () => text('email'), type: 'email', autocomplete: 'email' }],
      submit: () => text('submit'),
    };
    chain.addLoginMechanism({
      name: 'work-email',
      lasts: 'session',
      endpoints: [{ method: 'POST', path: form.action }],
      loginPage: { forms: [form] },
      throttle: false,
      authenticate: (context) => this.#answer(context, form),
    });
  }

  async #answer(context: MechanismContext, form: LoginForm): Promise<undefined> {
    const { response, wantedPage = '' } = context;
    const email = context.field('email')?.trim() ?? '';
    const path = await this.#startPath(domainOf(email));
    if (path !== undefined) {
      const query = new URLSearchParams({ login_hint: email, [CONTINUE]: wantedPage });
      const redirectTo = browserPath(`${path}?${query.toString()}`);
      if (isScript(context)) response.send(200, { redirectTo });
      else response.redirect(redirectTo);
    } else if (isScript(context)) {
      throw new NoProviderException(text('unknown'));
    } else {
      sendPage({
        name: 'sso',
        status: 400,
        title: text('title'),
        notice: { text: text('unknown'), role: 'alert' },
        content: html`${await formHtml(form, { values: { email } })}
<nav><a href="${browserPath(context.loginPage)}">${text('back')}</a></nav>`,
        data: { email },
      });
    }
    return undefined;
  }

  async #startPath(domain: string | undefined): Promise<string | undefined> {
    if (domain === undefined) return undefined;
    for (const lookup of this.#lookups) {
      const path = await lookup(domain);
      if (path !== undefined) return path;
    }
    return undefined;
  }
}
