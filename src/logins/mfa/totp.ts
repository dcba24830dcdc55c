import { type Authentication, ConfigurationError } from '../../core/index.js';
import {
  type AccountSectionView,
  browserPath,
  type ChainBuilder,
  checkOptions,
  type EndpointContext,
  factsOf,
  formHtml,
  html,
  importPeer,
  type Notice,
  sendPage,
  textOption,
} from '../../plugin/index.js';
import { FactorRequestException } from './changes.js';
import { addCodeChallenge } from './code-challenge.js';
import { EncryptionKeys } from './encryption.js';
import type { ConfiguredFactor, FactorHost, SecondFactor } from './factor.js';
import { text } from './messages.js';
import { buttonForm, ENROL_PAGE, sendRecoveryCodes } from './pages.js';
import { SETUP_SECONDS, TotpSecrets, type TotpSetup } from './totp-secrets.js';

/** Options of `totp`. */
export interface TotpOptions {
  /** The site's name, as the app shows it. */
  readonly issuer: string;
  /** 32 bytes in base64. In a list, the first encrypts and each decrypts. */
  readonly encryptionKey: string | readonly string[];
}

const KIND = 'totp';
const PATH = '/account/totp';
const FIELD = {
  label: () => text('totp_code'),
  autocomplete: 'one-time-code',
  inputMode: 'numeric',
} as const;

/** Six-digit codes from an authenticator app, by RFC 6238. It needs the packages `otpauth` and `uqr`. */
export function totp(options: TotpOptions): SecondFactor {
  checkOptions('totp', options, ['issuer', 'encryptionKey']);
  const issuer = textOption('issuer', options.issuer);
  if (issuer === undefined || issuer.includes(':')) {
    throw new ConfigurationError("totp needs an issuer: your site's name, without a colon.");
  }
  const keys = new EncryptionKeys(options.encryptionKey);
  return {
    kind: KIND,
    configure: (chain, host) => new Totp(chain, host, new TotpSecrets(chain, keys, issuer)),
  };
}

class Totp implements ConfiguredFactor {
  readonly challengePage: string;
  readonly notices = {
    'totp-added': () => text('totp_added'),
    'totp-removed': () => text('totp_removed'),
  };
  readonly #host: FactorHost;
  readonly #secrets: TotpSecrets;
  readonly #prefix: string;

  constructor(chain: ChainBuilder, host: FactorHost, secrets: TotpSecrets) {
    this.#host = host;
    this.#secrets = secrets;
    this.#prefix = chain.routePrefix;
    this.challengePage = addCodeChallenge(chain, host, {
      kind: KIND,
      field: FIELD,
      prompt: () => text('totp_prompt'),
      verifyCode: (username, code) => this.verifyCode(username, code),
    });
    // `requireRecentProof` decides, as a partial login may enrol.
    const post = { name: KIND, method: 'POST', access: 'anyone', returnTo: '/account' } as const;
    chain.addEndpoint({ ...post, path: PATH, handle: (c) => this.#begin(c) });
    chain.addEndpoint({ ...post, path: `${PATH}/confirm`, handle: (c) => this.#confirm(c) });
    chain.addEndpoint({
      ...post,
      path: `${PATH}/remove`,
      access: 'account',
      handle: (c) => this.#turnOff(c),
    });
  }

  label(): string {
    return text('totp_use');
  }

  isEnrolled(username: string): Promise<boolean> {
    return this.#secrets.enrolled.exists(username);
  }

  verifyCode(username: string, code: string): Promise<boolean> {
    return this.#secrets.verify(username, code);
  }

  async remove(username: string): Promise<void> {
    await this.#secrets.remove(username);
  }

  async section(_context: EndpointContext, user: Authentication): Promise<AccountSectionView> {
    const enrolled = await this.isEnrolled(user.name);
    const path = this.#prefix + PATH;
    const content = enrolled
      ? html`<p>${text('totp_on')}</p>${await buttonForm(path, text('totp_replace'))}${await buttonForm(`${path}/remove`, text('totp_remove'))}`
      : html`<p>${text('totp_off')}</p>${await buttonForm(path, text('totp_set_up'))}`;
    return { title: text('totp_title'), content, data: { enrolled } };
  }

  async #begin(context: EndpointContext): Promise<void> {
    const user = await this.#host.requireRecentProof(context);
    const setup = await this.#secrets.begin(user);
    context.response.setHeader('Cache-Control', 'no-store');
    if (context.wantsJson) context.response.send(200, setup);
    else await this.#showSetup(user, setup);
  }

  async #confirm(context: EndpointContext): Promise<void> {
    const user = await this.#host.requireRecentProof(context, SETUP_SECONDS);
    const undo = await this.#secrets.confirm(user, context.field('code') ?? '');
    if (!undo) {
      const setup = await this.#secrets.pending(user);
      if (!setup) throw new FactorRequestException('setup_expired', text('totp_expired'));
      if (context.wantsJson) throw new FactorRequestException('wrong_code', text('wrong_code'));
      return this.#showSetup(user, setup, { text: text('wrong_code'), role: 'alert' });
    }
    const result = await this.#host.enrolled(context, user, { kind: KIND, undo });
    context.response.setHeader('Cache-Control', 'no-store');
    if (context.wantsJson) context.response.send(200, result);
    else if (result.recoveryCodes) sendRecoveryCodes(result.recoveryCodes, result.redirectTo);
    else context.response.redirect(result.redirectTo);
  }

  async #turnOff(context: EndpointContext): Promise<void> {
    const user = await this.#host.requireRecentProof(context);
    await this.#host.checkRemoval(context, user, KIND);
    if (await this.#secrets.remove(user.name)) await this.#host.removed(user, KIND);
    if (context.wantsJson) context.response.send(204);
    else context.response.redirect(browserPath(`${this.#prefix}/account?done=totp-removed`));
  }

  async #showSetup(user: Authentication, setup: TotpSetup, notice?: Notice): Promise<void> {
    const { renderSVG } = await importPeer('uqr', "totp()'s QR code", () => import('uqr'));
    const svg = Buffer.from(renderSVG(setup.uri, { border: 4 })).toString('base64');
    const qrCode = `data:image/svg+xml;base64,${svg}`;
    const form = await formHtml(
      {
        action: `${this.#prefix}${PATH}/confirm`,
        fields: [{ name: 'code', ...FIELD }],
        submit: text('totp_confirm'),
      },
      // At first, a phone's keyboard would hide the QR code.
      { focus: notice !== undefined },
    );
    const back = this.#prefix + (factsOf(user).level === 'partial' ? ENROL_PAGE : '/account');
    sendPage({
      name: 'totp-setup',
      status: notice ? 400 : 200,
      title: text('totp_setup_title'),
      notice,
      content: html`<p>${text('totp_scan')}</p>
<img class="qr" src="${qrCode}" alt="${text('totp_qr')}">
<div><p class="quiet">${text('totp_key')}</p>
<p class="secret"><code>${setup.secret.replace(/.{4}(?!$)/g, '$& ')}</code></p></div>
${form}
<nav><a href="${browserPath(back)}">${text('cancel')}</a></nav>`,
      data: { ...setup, qrCode },
    });
  }
}
