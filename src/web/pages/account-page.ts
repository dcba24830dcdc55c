import { accountLabel } from '../../core/account-label.js';
import { requireAccountOwner } from '../endpoint-filter.js';
import type { AccountSection, AccountSectionView, PluginEndpoint } from '../endpoints.js';
import { requireExchange } from '../exchange.js';
import { browserPath } from '../http/addresses.js';
import { loginsOf } from '../session/session-support.js';
import { formIn } from './forms.js';
import { html, type Html } from './html.js';
import { sendPage, textOf } from './layout.js';

/** `GET /account`, with a section from each feature. `sections` may grow until the chain is built. */
export function accountPage(sections: readonly AccountSection[]): PluginEndpoint {
  return {
    name: 'account-page',
    method: 'GET',
    path: '/account',
    access: 'account',
    async handle(context) {
      const user = requireAccountOwner(context);
      const shown: [name: string, view: AccountSectionView][] = [];
      for (const section of sections.toSorted((a, b) => (a.last ? 1 : 0) - (b.last ? 1 : 0))) {
        const view = await section.render(context, user);
        if (view) shown.push([section.name, view]);
      }
      const data = {
        username: user.name,
        sections: Object.fromEntries(shown.map(([name, view]) => [name, view.data ?? null])),
      };
      if (context.wantsJson) return context.response.send(200, data);

      const exchange = requireExchange('The account page');
      const done = context.request.query.get('done') ?? '';
      const { notices, alerts } =
        sections.find((one) => Object.hasOwn(one.notices ?? {}, done)) ?? {};
      const text = notices?.[done]?.();
      const role = alerts?.includes(done) ? 'alert' : 'status';
      const { logoutPath: action } = loginsOf(exchange.chain);
      const submit = textOf(exchange, 'logout_submit');
      const signOut =
        action !== undefined &&
        context.sessionLogin !== undefined &&
        (await formIn(exchange, { action, fields: [], submit }, { secondary: true }));
      sendPage({
        name: 'account',
        title: textOf(exchange, 'account_title'),
        notice: text === undefined ? undefined : { text, role },
        content: html`<p class="quiet">${textOf(exchange, 'logout_confirm').replace('{name}', () => accountLabel(user))}</p>
${signOut}
${shown.map(([name, view]) => sectionHtml(name, view))}
<p><a href="${browserPath('/')}">${textOf(exchange, 'refusal_home')}</a></p>`,
        data,
      });
    },
  };
}

/** One section, as the account page shows it. */
export function sectionHtml(name: string, { title, content }: AccountSectionView): Html {
  return html`<section id="${name}"><h2>${title}</h2>
${content}
</section>`;
}
