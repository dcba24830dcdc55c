import {
  browserPath,
  defineMessages,
  html,
  isScript,
  type LoginContext,
  sendPage,
} from '../../plugin/index.js';

/** In the query of the login page's link. Whoever has followed that is told why nothing happened. */
export const CHOSEN = 'chosen';

const text = defineMessages('kerberos', {
  en: {
    title: 'Sign in',
    no_ticket: 'This browser could not sign you in with your computer’s account.',
    other_way: 'Sign in another way',
  },
  'zh-CN': {
    title: '登录',
    no_ticket: '此浏览器无法使用您的计算机账户登录。',
    other_way: '使用其他方式登录',
  },
});

/** Asks for a ticket. A browser that has one repeats the request; any other shows this answer. */
export function askForTicket(context: LoginContext): void {
  const { request, response } = context;
  response.setHeader('WWW-Authenticate', 'Negotiate');
  if (isScript(context)) return response.send(401);
  if (!request.query.has(CHOSEN)) response.setHeader('Refresh', `0; url=${loginPageUrl(context)}`);
  showOtherWays(context, 401);
}

/** Answers a browser that has offered NTLM. Asking it again would open its password dialog. */
export function fallBackToForm(context: LoginContext): void {
  if (context.request.query.has(CHOSEN)) showOtherWays(context, 200);
  else context.response.redirect(loginPageUrl(context));
}

function showOtherWays(context: LoginContext, status: number): void {
  const url = loginPageUrl(context);
  sendPage({
    name: 'kerberos',
    status,
    title: text('title'),
    notice: { text: text('no_ticket'), role: 'alert' },
    content: html`<nav><a class="button primary" href="${url}">${text('other_way')}</a></nav>`,
    data: { loginPage: url },
  });
}

function loginPageUrl({ loginPage, request, wantedPage }: LoginContext): string {
  const isInQuery = wantedPage !== undefined && request.query.has('continue');
  return browserPath(loginPage) + (isInQuery ? `?continue=${encodeURIComponent(wantedPage)}` : '');
}
