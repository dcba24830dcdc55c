import { browserPath, defineMessages, formHtml, html, sendPage } from '../../plugin/index.js';
import { PATHS } from './options.js';

const text = defineMessages('impersonation', {
  en: {
    title: 'Act as another user',
    intro: 'You will see the site as they do, for up to {minutes} min.',
    username: 'User',
    start: 'Switch to this user',
    refused: 'You cannot act as that user.',
    active_title: 'You are acting as another user',
    active: 'You are {actor}, acting as {target}.',
    exit: 'Return to my own account',
    home: 'Go to the site',
  },
  'zh-CN': {
    title: '以其他用户身份操作',
    intro: '您将以该用户的视角访问网站，最长 {minutes} 分钟。',
    username: '用户',
    start: '切换到该用户',
    refused: '您不能以该用户的身份操作。',
    active_title: '您正以其他用户的身份操作',
    active: '您是 {actor}，正以 {target} 的身份操作。',
    exit: '返回我自己的账户',
    home: '前往网站',
  },
});

/** The form that starts an impersonation. `refused` is the name that was just turned down, if any. */
export async function sendStartPage(
  routePrefix: string,
  lifetimeSeconds: number,
  refused?: string,
): Promise<void> {
  const form = await formHtml(
    {
      action: routePrefix + PATHS.start,
      fields: [{ name: 'username', label: text('username'), autocomplete: 'off' }],
      submit: text('start'),
    },
    { values: { username: refused }, focus: true },
  );
  sendPage({
    name: 'impersonation',
    status: refused === undefined ? 200 : 403,
    title: text('title'),
    notice: refused === undefined ? undefined : { text: text('refused'), role: 'alert' },
    content: html`<p>${text('intro', { minutes: Math.ceil(lifetimeSeconds / 60) })}</p>${form}`,
    data: { username: refused },
  });
}

/** The form that ends one. */
export async function sendExitPage(
  routePrefix: string,
  actor: string,
  target: string,
): Promise<void> {
  const form = await formHtml({
    action: routePrefix + PATHS.exit,
    fields: [],
    submit: text('exit'),
  });
  sendPage({
    name: 'impersonation-exit',
    title: text('active_title'),
    content: html`<p>${text('active', { actor, target })}</p>${form}
<p><a href="${browserPath('/')}">${text('home')}</a></p>`,
    data: { actor, target },
  });
}
