import {
  type AccountSectionView,
  browserPath,
  type EndpointContext,
  formHtml,
  html,
  type Html,
  type Notice,
  sendPage,
} from '../../../plugin/index.js';
import { text } from './messages.js';
import { PASSKEY, type PasskeyParts, PATHS } from './parts.js';
import type { Passkey } from './passkey-store.js';

/** What a user, or their script, is told about a passkey. */
type Summary = Pick<Passkey, 'id' | 'label' | 'backedUp' | 'createdAt' | 'lastUsedAt'>;

/** `GET /login/webauthn`: a whole login for a visitor, and the challenge for a user who has begun one. */
export async function sendLoginPage(parts: PasskeyParts, context: EndpointContext): Promise<void> {
  const { chain, host, passwordless } = parts;
  const { routePrefix, mechanisms } = chain;
  const form = await formHtml(
    { action: routePrefix + PATHS.login, fields: [], submit: text('use') },
    { extra: host.rememberBrowserBox(context) },
  );
  const page = {
    name: 'passkey-login',
    title: text(context.sessionLogin ? 'challenge_title' : 'login_title'),
    notice: context.request.query.has('error') ? alert(text('refused')) : undefined,
    content: html`<p>${text('login_prompt')}</p>${scripted('login', form)}`,
    script: routePrefix + PATHS.script,
  };
  if (context.sessionLogin || !passwordless) return host.sendChallengePage(context, PASSKEY, page);
  const hasOthers = mechanisms.some((one) => one.loginPage && one.factor !== PASSKEY);
  const back = html`<p><a href="${browserPath(context.loginPage)}">${text('other_ways')}</a></p>`;
  sendPage({ ...page, content: html`${page.content}${hasOthers && back}` });
}

/** `GET /webauthn/register`. It asks for recent proof first, so that nothing on it is refused later. */
export async function sendManagementPage(
  parts: PasskeyParts,
  context: EndpointContext,
): Promise<void> {
  const { routePrefix } = parts.chain;
  const { query } = context.request;
  const { name } = await parts.host.requireRecentProof(context);
  const passkeys = await summariesOf(parts, name);
  if (context.wantsJson) return context.response.send(200, { passkeys });

  const sections: Html[] = [];
  for (const [index, passkey] of passkeys.entries()) {
    sections.push(await passkeyHtml(routePrefix, passkey, index));
  }
  const form = await formHtml(
    {
      action: routePrefix + PATHS.register,
      fields: [{ name: 'label', label: text('new_label'), autocomplete: 'off' }],
      submit: text('add'),
    },
    { values: { label: text('default_label') } },
  );
  const back = context.pendingFactors ? '/account/factors' : '/account';
  const renamed = query.has('renamed')
    ? ({ text: text('renamed'), role: 'status' } as const)
    : undefined;
  sendPage({
    name: 'passkeys',
    title: text('title'),
    notice: query.has('error') ? alert(text('not_added')) : renamed,
    content: html`<p>${text('intro')}</p>${scripted('register', form)}${sections}
<p><a href="${browserPath(routePrefix + back)}">${text('back')}</a></p>`,
    script: routePrefix + PATHS.script,
    data: { passkeys },
  });
}

/** The section of the account page. */
export async function accountSection(
  parts: PasskeyParts,
  name: string,
): Promise<AccountSectionView> {
  const passkeys = await summariesOf(parts, name);
  const isEmpty = passkeys.length === 0;
  const lines = passkeys.map((one) => html`<p>${one.label}<br>${datesOf(one)}</p>`);
  const href = browserPath(parts.chain.routePrefix + PATHS.register);
  return {
    title: text('title'),
    content: html`${isEmpty ? html`<p>${text('intro')}</p>` : lines}
<a class="button" href="${href}">${text(isEmpty ? 'add' : 'manage')}</a>`,
    data: { passkeys },
  };
}

async function summariesOf({ store }: PasskeyParts, username: string): Promise<Summary[]> {
  return (await store.listByUser(username))
    .toSorted((a, b) => a.createdAt - b.createdAt)
    .map(({ id, label, backedUp, createdAt, lastUsedAt }) => ({
      id,
      label,
      backedUp,
      createdAt,
      lastUsedAt,
    }));
}

async function passkeyHtml(routePrefix: string, passkey: Summary, index: number): Promise<Html> {
  const { id, label } = passkey;
  const options = { hidden: { id }, values: { label }, secondary: true, idSuffix: `-${index}` };
  const fields = [{ name: 'label', label: text('label'), autocomplete: 'off' }];
  const rename = { action: routePrefix + PATHS.rename, fields, submit: text('rename') };
  const remove = { action: routePrefix + PATHS.remove, fields: [], submit: text('remove') };
  return html`<section><h2>${label}</h2><p>${datesOf(passkey)}</p>
${await formHtml(rename, options)}${await formHtml(remove, options)}</section>`;
}

function datesOf({ createdAt, lastUsedAt }: Summary): Html {
  const day = (time: number): string => new Date(time).toISOString().slice(0, 10);
  const dates = text('dates', { added: day(createdAt), used: day(lastUsedAt) });
  return html`<small class="quiet">${dates}</small>`;
}

/** Marks a form for the browser's script, which has no texts of its own. */
function scripted(step: 'login' | 'register', form: Html): Html {
  return html`<div data-passkey="${step}" data-failed="${text('cancelled')}"
data-duplicate="${text('duplicate')}" data-unsupported="${text('unsupported')}">${form}</div>
<noscript><p>${text('unsupported')}</p></noscript>`;
}

function alert(message: string): Notice {
  return { text: message, role: 'alert' };
}
