import {
  browserPath,
  factsOf,
  formHtml,
  html,
  type Html,
  type LoginContext,
  type Page,
  type PluginEndpoint,
  sectionHtml,
  sendPage,
} from '../../plugin/index.js';
import { ownerOrEnrolling } from './changes.js';
import { text } from './messages.js';
import type { Parts } from './policy.js';

/** Where a user with no factor is led to enrol. */
export const ENROL_PAGE = '/account/factors';

/** See `FactorHost.sendChallengePage`. */
export async function sendChallengePage(
  { chain, factors }: Parts,
  context: LoginContext,
  kind: string,
  page: Page,
): Promise<void> {
  const { sessionLogin: user, response } = context;
  if (!user) return response.redirect(stepAddress(context, context.loginPage));
  const enrolled = await factors.enrolledKinds(user.name);
  const others = enrolled.flatMap((one) => (one === kind ? [] : (factors.byKind.get(one) ?? [])));
  if (!enrolled.includes(kind)) {
    const isPartial = factsOf(user).level === 'partial';
    const next = isPartial ? others[0]?.challengePage : undefined;
    return response.redirect(stepAddress(context, next ?? chain.routePrefix + ENROL_PAGE));
  }
  const links = others.map(
    (other) => html`<a href="${stepAddress(context, other.challengePage)}">${other.label()}</a>`,
  );
  sendPage({
    ...page,
    content: html`${page.content}<nav>${links}${wayOut(context)}</nav>`,
    data: { ...page.data, factors: enrolled },
  });
}

/** `GET /account/factors`: what a user has, and the page that leads a user with none to enrol. */
export function enrolPage(parts: Parts): PluginEndpoint {
  return {
    name: 'factors-page',
    method: 'GET',
    path: ENROL_PAGE,
    access: 'anyone',
    async handle(context) {
      const { user, enrolled } = await ownerOrEnrolling(parts, context);
      const data = { enrolled, available: parts.factors.mainKinds };
      if (context.wantsJson) return context.response.send(200, data);
      const sections: Html[] = [];
      for (const [kind, factor] of parts.factors.byKind) {
        const view = await factor.section(context, user);
        if (view) sections.push(sectionHtml(kind, view));
      }
      sendPage({
        name: 'factors',
        title: text('enrol_title'),
        content: html`<p>${text('enrol_intro')}</p>${sections}<nav>${wayOut(context)}</nav>`,
        data,
      });
    },
  };
}

/** Shows recovery codes, this once. `next` is an address as the browser sees it. */
export function sendRecoveryCodes(codes: readonly string[], next: string): void {
  sendPage({
    name: 'recovery-codes',
    title: text('recovery_save_title'),
    content: html`<p>${text('recovery_save')}</p>
<ul class="secret">${codes.map((code) => html`<li><code>${code}</code></li>`)}</ul>
<a class="button primary" href="${next}">${text('recovery_saved')}</a>`,
    data: { recoveryCodes: codes, next },
  });
}

/** A form that is only a button. */
export function buttonForm(action: string, submit: string): Promise<Html> {
  return formHtml({ action, fields: [], submit }, { secondary: true });
}

/** The address of another step of this tab's login, which keeps the page that it wanted. */
export function stepAddress({ wantedPage }: LoginContext, path: string, flag?: string): string {
  const query = [flag, wantedPage && `continue=${encodeURIComponent(wantedPage)}`].filter(Boolean);
  return browserPath(query.length > 0 ? `${path}?${query.join('&')}` : path);
}

function wayOut(context: LoginContext): Html {
  const { sessionLogin, loginPage } = context;
  return sessionLogin && factsOf(sessionLogin).level === 'partial'
    ? html`<a href="${stepAddress(context, loginPage)}">${text('other_account')}</a>`
    : html`<a href="${browserPath('/')}">${text('cancel')}</a>`;
}
