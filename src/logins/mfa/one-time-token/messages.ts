import { defineMessages } from '../../../plugin/index.js';

const en = {
  login_link: 'e-mail',
  ask_title: 'Sign in by e-mail',
  ask_prompt: 'We will send you a link that signs you in.',
  ask_name: 'Username or e-mail address',
  ask_submit: 'Send me a link',
  sent_title: 'Check your e-mail',
  sent: 'If that account exists, a link is on its way. It works once, for {minutes} min.',
  ask_again: 'Ask for another link',
  confirm_title: 'Sign in',
  confirm_prompt: 'This link signs you in as {name}.',
  dead: 'That link has expired, or has been used. Please ask for a new one.',
  other_ways: 'Other ways to sign in',
};

/** The texts of mailed links. `messages` can replace each, as `ott.<code>`. */
export const text = defineMessages<keyof typeof en>('ott', {
  en,
  'zh-CN': {
    login_link: '邮件链接',
    ask_title: '通过邮件登录',
    ask_prompt: '我们会向您发送一个登录链接。',
    ask_name: '用户名或邮箱地址',
    ask_submit: '发送链接',
    sent_title: '请查收邮件',
    sent: '如果该账户存在，链接已在发送中。链接只能使用一次，{minutes} 分钟内有效。',
    ask_again: '重新获取链接',
    confirm_title: '登录',
    confirm_prompt: '此链接将以 {name} 的身份登录。',
    dead: '该链接已过期或已被使用，请重新获取。',
    other_ways: '其他登录方式',
  },
});
