import { BadCredentialsException } from '../../core/index.js';
import {
  type ChainBuilder,
  formHtml,
  html,
  isScript,
  type LoginField,
  type MechanismContext,
} from '../../plugin/index.js';
import type { FactorHost } from './factor.js';
import { text } from './messages.js';
import { stepAddress } from './pages.js';

/** A factor whose proof is typed. */
export interface CodeChallenge {
  readonly kind: string;
  readonly field: Omit<LoginField, 'name'>;
  prompt(): string;
  verifyCode(username: string, code: string): Promise<boolean>;
}

/** Adds `GET` and `POST /login/<kind>`, and gives that path. */
export function addCodeChallenge(
  chain: ChainBuilder,
  host: FactorHost,
  challenge: CodeChallenge,
): string {
  const { kind } = challenge;
  const path = `${chain.routePrefix}/login/${kind}`;
  // Without sessions, the token endpoints take the codes.
  if (chain.sessions.creationPolicy === 'stateless') return path;

  async function showPage(context: MechanismContext): Promise<undefined> {
    const form = await formHtml(
      { action: path, fields: [{ name: 'code', ...challenge.field }], submit: text('submit') },
      { focus: true, extra: host.rememberBrowserBox(context) },
    );
    const hasFailed = context.request.query.has('error');
    await host.sendChallengePage(context, kind, {
      name: `${kind}-challenge`,
      title: text('challenge_title'),
      notice: hasFailed ? { text: text('wrong_code'), role: 'alert' } : undefined,
      content: html`<p>${challenge.prompt()}</p>${form}`,
    });
    return undefined;
  }

  chain.addLoginMechanism({
    name: kind,
    lasts: 'session',
    factor: kind,
    challengePage: path,
    endpoints: ['GET', 'POST'].map((method) => ({ method, path })),
    // `host.attempt` counts, for all kinds of code together.
    throttle: false,
    async authenticate(context) {
      if (context.request.method === 'GET') return showPage(context);
      const user = await host.continueLogin(context);
      await host.attempt(user, () => challenge.verifyCode(user.name, context.field('code') ?? ''));
      return user;
    },
    onSuccess: host.onSuccess,
    onFailure(context, error) {
      if (isScript(context) || error.status !== 401) return;
      if (!context.sessionLogin) context.response.redirect(stepAddress(context, context.loginPage));
      else if (error instanceof BadCredentialsException) {
        context.response.redirect(stepAddress(context, path, 'error'));
      }
    },
  });
  return path;
}
