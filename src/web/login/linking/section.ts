import type { AccountSectionView } from '../../endpoints.js';
import { formHtml } from '../../pages/forms.js';
import { html, type Html } from '../../pages/html.js';
import { text } from './messages.js';

/** What the account page says of a user's links, to a person or a script. */
export interface LinksView {
  readonly linked: readonly {
    readonly id: string;
    readonly provider: string;
    readonly name: string;
    readonly label: string;
    readonly linkedAt: number;
  }[];
  /** The providers at which the user has none. */
  readonly available: readonly { readonly provider: string; readonly name: string }[];
}

/** Starts a link. */
export const LINK_PATH = '/account/providers/link';
/** Removes one. */
export const UNLINK_PATH = '/account/providers/unlink';

/** The section of the account page. */
export async function linksSection(
  routePrefix: string,
  data: LinksView,
): Promise<AccountSectionView> {
  const button = (path: string, submit: string, hidden: Record<string, string>): Promise<Html> =>
    formHtml({ action: routePrefix + path, fields: [], submit }, { hidden, secondary: true });
  const { linked, available } = data;
  const parts = linked.length === 0 ? [html`<p class="quiet">${text('none')}</p>`] : [];
  for (const { id, name, label } of linked) {
    const form = await button(UNLINK_PATH, text('unlink', { provider: name }), { id });
    parts.push(html`<p>${name} <span class="quiet">${label}</span></p>${form}`);
  }
  for (const { provider, name } of available) {
    parts.push(await button(LINK_PATH, text('link', { provider: name }), { provider }));
  }
  return { title: text('title'), content: html`${parts}`, data };
}
