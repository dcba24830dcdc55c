import { defineMessages } from '../../pages/plugin-messages.js';

/** The texts of linked providers. */
export const text = defineMessages('providers', {
  en: {
    title: 'Linked accounts',
    none: 'Link an account to sign in with it.',
    link: 'Link {provider}',
    unlink: 'Unlink {provider}',
    linked: 'The account is linked. You can now sign in with it.',
    unlinked: 'The account is unlinked, and your other devices are signed out.',
    taken: 'That account is already linked to another user.',
    failed: 'The account was not linked. Please try again.',
    last: 'That is your last way to sign in. Add another before you remove it.',
    unknown_provider: 'There is no such provider.',
    unknown_link: 'That account is not linked, or another request is removing it.',
    not_linked_title: 'No linked account',
    not_linked:
      'Your {provider} account is not linked to an account here. Sign in another way, then link it on your account page.',
    other_way: 'Sign in another way',
  },
  'zh-CN': {
    title: '已关联的账号',
    none: '关联账号后即可用它登录。',
    link: '关联 {provider}',
    unlink: '解除关联 {provider}',
    linked: '账号已关联，现在可以用它登录。',
    unlinked: '已解除关联，您的其他设备已退出登录。',
    taken: '该账号已关联到其他用户。',
    failed: '账号未能关联，请重试。',
    last: '这是您唯一的登录方式。请先添加其他方式再移除。',
    unknown_provider: '没有这个登录提供方。',
    unknown_link: '该账号未关联，或正在被另一个请求移除。',
    not_linked_title: '没有关联的账号',
    not_linked: '您的 {provider} 账号尚未关联到本站账号。请使用其他方式登录，然后在账号页面关联。',
    other_way: '使用其他方式登录',
  },
});
