import {
  type AccountSectionView,
  browserPath,
  type EndpointContext,
  formHtml,
  type Html,
  html,
  sendPage,
} from '../../plugin/index.js';
import type { CreatedApiKey } from './api-keys.js';
import type { ApiKeyInformation } from './key-records.js';
import { text } from './messages.js';
import { DAY_SECONDS, type Settings } from './options.js';

/** The endpoints, without the chain's `routePrefix`. */
export const PATHS = {
  keys: '/account/api-keys',
  form: '/account/api-keys/new',
  revoke: '/account/api-keys/revoke',
} as const;

/** What one user can choose from. */
export interface Choices {
  readonly authorities: readonly string[];
  readonly tenantAuthorities: readonly string[];
  readonly tenants: readonly { readonly id: string; readonly name?: string }[];
}

const USUAL_LIFETIMES = [7, 30, 90, 365].map((days) => days * DAY_SECONDS);

/** The section of the account page. */
export async function accountSection(
  routePrefix: string,
  keys: readonly ApiKeyInformation[],
  canCreate: boolean,
): Promise<AccountSectionView> {
  const entries: Html[] = [];
  for (const key of keys) {
    const revoke = await formHtml(
      {
        action: routePrefix + PATHS.revoke,
        fields: [],
        submit: text('revoke', { name: key.name }),
      },
      { hidden: { id: key.id }, secondary: true },
    );
    entries.push(html`${summaryOf(key)}${revoke}`);
  }
  const add = html`<a class="button" href="${browserPath(routePrefix + PATHS.form)}">${text('add')}</a>`;
  return {
    title: text('title'),
    content: html`${keys.length === 0 ? html`<p>${text('intro')}</p>` : entries}${canCreate && add}`,
    data: { keys },
  };
}

/** The form for a new key. After a refusal it shows the `problem`, and what was chosen. */
export async function sendForm(
  context: EndpointContext,
  routePrefix: string,
  settings: Settings,
  choices: Choices,
  problem?: string,
): Promise<void> {
  const { lifetimeSeconds, maxLifetimeSeconds, allowNoExpiry } = settings;
  const boxes = (name: 'authorities' | 'tenantAuthorities', legend: string): Html | false => {
    const ticked = context.values(name) ?? [];
    return (
      choices[name].length > 0 &&
      html`<fieldset><legend>${legend}</legend>${choices[name].map(
        (one) =>
          html`<label class="choice"><input type="checkbox" name="${name}" value="${one}"${ticked.includes(one) && html` checked`}>${one}</label>`,
      )}</fieldset>`
    );
  };
  const tenants = choices.tenants.map(({ id, name = id }) => [id, name] as const);
  const lifetimes = [...new Set([...USUAL_LIFETIMES, lifetimeSeconds])]
    .filter((seconds) => seconds <= maxLifetimeSeconds)
    .sort((a, b) => a - b)
    .map((seconds): [string, string] => [String(seconds), lifetimeText(seconds)]);
  if (allowNoExpiry) lifetimes.push(['never', text('never')]);

  const extra = html`${boxes('authorities', text('permissions'))}
${tenants.length > 0 && selectHtml('tenant', text('tenant'), [['', text('no_tenant')], ...tenants], context.field('tenant'))}
${boxes('tenantAuthorities', text('tenant_permissions'))}
${selectHtml('expiresInSeconds', text('lifetime'), lifetimes, context.field('expiresInSeconds') ?? String(lifetimeSeconds))}`;
  const form = await formHtml(
    {
      action: routePrefix + PATHS.keys,
      fields: [{ name: 'name', label: text('name'), autocomplete: 'off' }],
      submit: text('submit'),
    },
    { extra, values: { name: context.field('name') }, focus: true },
  );
  sendPage({
    name: 'api-key-form',
    status: problem === undefined ? 200 : 400,
    title: text('new_title'),
    notice: problem === undefined ? undefined : { text: problem, role: 'alert' },
    content: html`<p>${text('intro')}</p>${form}${backLink(routePrefix)}`,
    data: { ...choices },
  });
}

/** The one page that shows a key. */
export function sendCreatedPage(routePrefix: string, created: CreatedApiKey): void {
  sendPage({
    name: 'api-key-created',
    title: text('created_title'),
    notice: { text: text('copy_now'), role: 'status' },
    content: html`<p class="secret"><code id="api-key">${created.key}</code></p>
${summaryOf(created)}${backLink(routePrefix)}`,
    data: { ...created },
  });
}

function summaryOf(key: ApiKeyInformation): Html {
  const { name, hint, authorities, tenant, tenantAuthorities, expiresAt, lastUsedAt } = key;
  const dated = (code: 'expires' | 'expired' | 'last_used', date: Date): string =>
    text(code, { date: date.toISOString().slice(0, 10) });
  const grants = [...authorities, ...tenantAuthorities];
  return html`<p><strong>${name}</strong> <code>${hint}</code><br>
<span class="quiet">${grants.join(', ') || text('no_permissions')}<br>
${tenant && html`${text('only_tenant', { tenant })}<br>`}
${expiresAt ? dated(+expiresAt > Date.now() ? 'expires' : 'expired', expiresAt) : text('no_expiry')}<br>
${lastUsedAt ? dated('last_used', lastUsedAt) : text('unused')}</span></p>`;
}

function selectHtml(
  name: string,
  label: string,
  options: readonly (readonly [value: string, label: string])[],
  selected: string | undefined,
): Html {
  return html`<div class="field"><label for="${name}">${label}</label>
<select id="${name}" name="${name}">${options.map(([value, shown]) => html`<option value="${value}"${value === selected && html` selected`}>${shown}</option>`)}</select></div>`;
}

function lifetimeText(seconds: number): string {
  return seconds < 2 * DAY_SECONDS
    ? text('in_minutes', { count: Math.ceil(seconds / 60) })
    : text('in_days', { count: Math.floor(seconds / DAY_SECONDS) });
}

function backLink(routePrefix: string): Html {
  return html`<p><a href="${browserPath(`${routePrefix}/account`)}">${text('back')}</a></p>`;
}
