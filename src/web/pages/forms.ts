import { csrfField } from '../csrf/csrf-token.js';
import { type Exchange, requireExchange } from '../exchange.js';
import { withBasePath } from '../http/addresses.js';
import type { LoginField, LoginForm, PageText } from '../login/page-slots.js';
import { CONTINUE, wantedPage } from '../login/wanted-page.js';
import { html, type Html } from './html.js';
import { textOf } from './layout.js';

/** How one form is shown. */
export interface FormOptions {
  /** What to show in the fields. A password is never shown again. */
  readonly values?: Readonly<Record<string, string | undefined>>;
  /** Hidden fields, besides the CSRF token and the wanted page. */
  readonly hidden?: Readonly<Record<string, string>>;
  /** Put the cursor in the first empty field, and have that announce the page's notice. */
  readonly focus?: boolean;
  /** More markup, just above the button. */
  readonly extra?: Html | undefined;
  /** A plain button, for a form that is not the page's main one. */
  readonly secondary?: boolean;
  /** Sets apart the ids of several forms on one page. */
  readonly idSuffix?: string;
}

/** A form for `sendPage`. It carries the CSRF token, and the page that this tab wanted. */
export function formHtml(form: LoginForm, options: FormOptions = {}): Promise<Html> {
  return formIn(requireExchange('formHtml()'), form, options);
}

/** `formHtml`, for the chain's own pages. */
export async function formIn(
  exchange: Exchange,
  form: LoginForm,
  options: FormOptions,
): Promise<Html> {
  const { values = {}, focus, extra, idSuffix = '' } = options;
  const csrf = await csrfField(exchange);
  const hidden = {
    ...(csrf && { [csrf.name]: csrf.value }),
    [CONTINUE]: wantedPage(exchange) ?? '',
    ...options.hidden,
  };
  const valueOf = ({ name, type }: LoginField): string | undefined =>
    type !== 'password' && Object.hasOwn(values, name) ? values[name] : undefined;
  const focused = focus ? form.fields.find((field) => !valueOf(field)) : undefined;
  return html`<form method="post" action="${withBasePath(exchange.request, form.action)}">
${Object.entries(hidden).map(([name, value]) => html`<input type="hidden" name="${name}" value="${value}">`)}
${form.fields.map((field) => fieldHtml(field, field.name + idSuffix, valueOf(field), field === focused))}
${extra}
<button class="button${!options.secondary && ' primary'}" type="submit">${form.submit ? plain(form.submit) : textOf(exchange, 'login_submit')}</button>
</form>`;
}

function fieldHtml(
  field: LoginField,
  id: string,
  value: string | undefined,
  isFocused: boolean,
): Html {
  const { name, label, type = 'text', autocomplete, inputMode } = field;
  const attributes = [
    autocomplete && html` autocomplete="${autocomplete}"`,
    inputMode && html` inputmode="${inputMode}"`,
    type !== 'password' && html` autocapitalize="none" spellcheck="false"`,
    value && html` value="${value}"`,
    // The cursor starts here, so a screen reader would otherwise skip the notice.
    isFocused && html` autofocus aria-describedby="notice"`,
  ];
  return html`<div class="field"><label for="${id}">${plain(label)}</label>
<input id="${id}" name="${name}" type="${type}"${!field.optional && ' required'}${attributes}></div>`;
}

/** A `PageText`, in the request's language. */
export function plain(text: PageText): string {
  return typeof text === 'function' ? text() : text;
}
