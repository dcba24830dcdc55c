// The account page's list of tenants, and the page of one tenant.
import type { Authentication } from '../../core/index.js';
import {
  type AccountSectionView,
  browserPath,
  type ChainBuilder,
  type EndpointContext,
  factsOf,
  formHtml,
  html,
  type Html,
  type LoginField,
  sectionHtml,
  sendPage,
} from '../../plugin/index.js';
import type { TenantDetails } from './details.js';
import type { TenantRequestException } from './errors.js';
import type { Invitations } from './invitations.js';
import type { Member } from './membership-store.js';
import { text } from './messages.js';
import type { TenantOperations } from './operations.js';
import type { Settings } from './options.js';
import { CUSTOM, MAY, OWNER } from './roles.js';

/** What the pages and endpoints of one chain work with. */
export interface Parts {
  readonly chain: ChainBuilder;
  readonly settings: Settings;
  readonly teams: TenantOperations;
  readonly invitations: Invitations;
}

/** Where the routes are, without `routePrefix`. */
export const TENANTS_PATH = '/account/tenants';

/** Whether the application lets this user create a tenant. */
export async function mayCreate(settings: Settings, user: Authentication): Promise<boolean> {
  if (factsOf(user).tenant !== undefined) return false;
  return (await settings.calls.ask(() => settings.canCreate(user))) === true;
}

/** Roles as people read them. */
export function roleLabels(roles: readonly string[]): string {
  const label = (role: string): string =>
    role.startsWith(CUSTOM) ? text('custom_role', { name: role.slice(CUSTOM.length) }) : role;
  return roles.map(label).join(', ') || text('no_role');
}

/** The user's tenants, for `GET /account`. */
export async function accountSection(
  { chain, settings, teams }: Parts,
  user: Authentication,
): Promise<AccountSectionView | undefined> {
  const tenants = await teams.list();
  const canCreate = await mayCreate(settings, user);
  if (tenants.length === 0 && !canCreate) return undefined;
  const action = chain.routePrefix + TENANTS_PATH;
  const form = { action, fields: [nameField('new_name')], submit: text('create') };
  const links = tenants.map(
    ({ id, name }) => html`<a class="button" href="${browserPath(`${action}/${id}`)}">${name}</a>`,
  );
  return {
    title: text('section_title'),
    content: html`${links.length > 0 && html`<nav>${links}</nav>`}
${canCreate && (await formHtml(form, { secondary: true, idSuffix: '-tenant' }))}`,
    data: { tenants, canCreate },
  };
}

/** A tenant's members, invitations and roles, with the forms that the caller may use. */
export async function sendTenantPage(
  { chain, settings }: Parts,
  context: EndpointContext,
  details: TenantDetails,
  error?: TenantRequestException,
): Promise<void> {
  const { id, name = id, authorities } = details.tenant;
  const page = new TenantPage(chain, context, details);
  const done = context.request.query.get('done');
  const isDone = done === 'invited' || done === 'saved';
  const success = isDone ? ({ text: text(`done_${done}`), role: 'status' } as const) : undefined;
  const home = settings.homePath?.(id);
  sendPage({
    name: 'tenant',
    status: error?.status ?? 200,
    title: name,
    notice: error ? { text: error.message, role: 'alert' } : success,
    content: html`${await page.members()}
${settings.mail && authorities.includes(MAY.invite) && (await page.invitations())}
${authorities.includes(MAY.manageRoles) && (await page.roles())}
${await page.ending()}
<p class="row">${home && html`<a href="${browserPath(home)}">${text('open', { tenant: name })}</a>`}
<a href="${browserPath(`${chain.routePrefix}/account`)}">${text('account')}</a></p>`,
    data: { ...details },
  });
}

interface FormParts {
  readonly fields?: readonly LoginField[];
  readonly hidden?: Readonly<Record<string, string>>;
  readonly values?: Readonly<Record<string, string | undefined>>;
  readonly extra?: Html;
}

/** The sections of a tenant's page. */
class TenantPage {
  #forms = 0;

  constructor(
    readonly chain: ChainBuilder,
    readonly context: EndpointContext,
    readonly details: TenantDetails,
  ) {}

  async members(): Promise<Html> {
    const rows: Html[] = [];
    for (const member of this.details.members) rows.push(await this.#member(member));
    return sectionHtml('members', { title: text('members'), content: html`${rows}` });
  }

  async invitations(): Promise<Html> {
    const rows: Html[] = [];
    for (const { id, email, roles } of this.details.invitations) {
      const cancel = () =>
        this.#form('cancel-invitation', 'cancel', { hidden: { invitation: id } });
      rows.push(row(email, roleLabels(roles), this.#covers(roles) && (await cancel())));
    }
    const form = await this.#form('invite', 'invite', {
      fields: [{ name: 'email', type: 'email', label: text('email'), autocomplete: 'off' }],
      values: { email: this.context.field('email') },
      extra: this.#roleChoice(),
    });
    return sectionHtml('invitations', {
      title: text('invitations'),
      content: html`${rows}${form}`,
    });
  }

  async roles(): Promise<Html> {
    const rows: Html[] = [];
    for (const { name, authorities, isGrantable } of this.details.roles) {
      const canDelete = isGrantable && name.startsWith(CUSTOM);
      const form = canDelete && (await this.#form('delete-role', 'remove', { hidden: { name } }));
      const held = name === OWNER ? text('everything') : authorities.join(', ');
      rows.push(row(roleLabels([name]), held, form));
    }
    const boxes = this.details.tenant.authorities.map(
      (name) =>
        html`<label class="choice"><input type="checkbox" name="authorities" value="${name}">${name}</label>`,
    );
    const form = await this.#form('define-role', 'save', {
      fields: [nameField('role_name')],
      extra: html`${boxes}`,
    });
    const content = html`${rows}${folded(text('define_role'), form)}`;
    return sectionHtml('roles', { title: text('roles'), content });
  }

  async ending(): Promise<Html> {
    const { id, name, roles } = this.details.tenant;
    const forms: Html[] = [];
    if (roles.includes(OWNER)) {
      const rename = { fields: [nameField('name')], values: { name } };
      const confirm = { fields: [{ name: 'confirm', label: text('delete_prompt', { id }) }] };
      forms.push(folded(text('rename'), await this.#form('rename', 'save', rename)));
      forms.push(folded(text('delete'), await this.#form('delete', 'delete', confirm)));
    }
    forms.push(await this.#form('leave', 'leave'));
    return sectionHtml('settings', { title: text('settings'), content: html`${forms}` });
  }

  async #member({ username, email, roles }: Member): Promise<Html> {
    const isCaller = username === this.context.authentication?.name;
    const label = isCaller ? text('you', { name: email ?? username }) : (email ?? username);
    const summary = row(label, roleLabels(roles), false);
    const mayManage = this.details.tenant.authorities.includes(MAY.manageMembers);
    if (!mayManage || !this.#covers(roles)) return summary;
    const hidden = { username };
    const extra = this.#roleChoice(roles);
    return folded(
      summary,
      html`${await this.#form('set-roles', 'save', { hidden, extra })}
${!isCaller && (await this.#form('remove-member', 'remove', { hidden }))}`,
    );
  }

  #covers(roles: readonly string[]): boolean {
    return this.details.roles.every(
      ({ name, isGrantable }) => isGrantable || !roles.includes(name),
    );
  }

  /** The first choice is the member's present roles, or else the role that gives least. */
  #roleChoice(present?: readonly string[]): Html {
    const grantable = this.details.roles
      .filter(({ isGrantable }) => isGrantable)
      .sort((a, b) => a.authorities.length - b.authorities.length)
      .map(({ name }) => [name]);
    const others = grantable.filter((roles) => roles.join() !== present?.join());
    const options = [...(present ? [present] : []), ...others].map(
      (roles) => html`<option value="${roles.join(' ')}">${roleLabels(roles)}</option>`,
    );
    const id = `roles-${this.#forms}`;
    return html`<div class="field"><label for="${id}">${text('role')}</label>
<select id="${id}" name="roles">${options}</select></div>`;
  }

  #form(action: string, submit: Parameters<typeof text>[0], parts: FormParts = {}): Promise<Html> {
    const { fields = [], hidden, ...rest } = parts;
    return formHtml(
      {
        action: `${this.chain.routePrefix}${TENANTS_PATH}/${action}`,
        fields,
        submit: text(submit),
      },
      {
        ...rest,
        hidden: { ...hidden, tenant: this.details.tenant.id },
        secondary: action !== 'invite',
        idSuffix: `-${this.#forms++}`,
      },
    );
  }
}

function nameField(label: 'name' | 'new_name' | 'role_name'): LoginField {
  return { name: 'name', label: text(label), autocomplete: 'off' };
}

function row(label: string, detail: string, form: Html | false): Html {
  const words = html`<span>${label}<small class="quiet">${detail}</small></span>`;
  return form
    ? html`<div class="row">${words}${form}</div>`
    : html`<span class="row">${words}</span>`;
}

function folded(summary: Html | string, content: Html): Html {
  return html`<details><summary>${summary}</summary>${content}</details>`;
}
