import { composeMail, defineMessages, type Mail } from '../../plugin/index.js';

/** The `kind` of each mail that `Accounts` sends. The links of the first four have a `token`. */
export type AccountMailKind =
  | 'verify-email'
  | 'reset-password'
  | 'confirm-email'
  | 'sign-in'
  | 'already-registered'
  | 'password-changed'
  | 'email-change-requested'
  | 'email-changed'
  | 'provider-linked'
  | 'account-deleted';

type Code = `${AccountMailKind}.${'subject' | 'body' | 'action'}` | 'minutes' | 'hours' | 'ignore';

/** `messages` can replace each text, as `account-mail.<code>`. */
const text = defineMessages<Code>('account-mail', {
  en: {
    'verify-email.subject': 'Confirm your e-mail address for {site}',
    'verify-email.body': 'This address was used to sign up at {site}. Confirm it to finish.',
    'verify-email.action': 'Confirm my address',
    'reset-password.subject': 'Choose a new password for {site}',
    'reset-password.body': 'A new password was requested for your account at {site}.',
    'reset-password.action': 'Choose a password',
    'confirm-email.subject': 'Confirm your new e-mail address for {site}',
    'confirm-email.body': 'This address is to become the one of an account at {site}.',
    'confirm-email.action': 'Confirm my new address',
    'sign-in.subject': 'Sign in to {site}',
    'sign-in.body': 'This link signs you in to {site}. It works once, and not for long.',
    'sign-in.action': 'Sign in',
    'already-registered.subject': 'You already have an account at {site}',
    'already-registered.body':
      'Somebody tried to use this address for another account at {site}. It already has one, which has not been changed. If that was you, sign in or reset your password.',
    'already-registered.action': 'Reset my password',
    'password-changed.subject': 'Your password for {site} was changed',
    'password-changed.body':
      'The password of your account at {site} was changed. If that was not you, reset it now.',
    'password-changed.action': 'Reset my password',
    'email-change-requested.subject': 'A new e-mail address was requested for {site}',
    'email-change-requested.body':
      'Your account at {site} will move to {email} once that address is confirmed. If that was not you, reset your password now, which stops the change.',
    'email-change-requested.action': 'Reset my password',
    'email-changed.subject': 'Your e-mail address for {site} was changed',
    'email-changed.body':
      'Your account at {site} now has the address {email}. If that was not you, contact {site} at once.',
    'email-changed.action': 'Go to {site}',
    'provider-linked.subject': 'A new way to sign in to {site}',
    'provider-linked.body':
      'An account at another site was linked to yours at {site}, and can now sign in to it. If that was not you, reset your password now, which removes the link.',
    'provider-linked.action': 'Reset my password',
    'account-deleted.subject': 'Your account at {site} was deleted',
    'account-deleted.body':
      'Your account at {site} was deleted. If that was not you, contact {site} at once.',
    'account-deleted.action': 'Go to {site}',
    minutes: 'The link works once, for {count} minutes.',
    hours: 'The link works once, for {count} hours.',
    ignore: 'If you did not ask for this, you can ignore this message.',
  },
  'zh-CN': {
    'verify-email.subject': '请确认您在 {site} 的邮箱地址',
    'verify-email.body': '此邮箱地址已用于注册 {site}。请确认以完成注册。',
    'verify-email.action': '确认邮箱地址',
    'reset-password.subject': '重置您在 {site} 的密码',
    'reset-password.body': '我们收到了重置您的 {site} 账户密码的请求。',
    'reset-password.action': '设置新密码',
    'confirm-email.subject': '请确认您在 {site} 的新邮箱地址',
    'confirm-email.body': '有一个 {site} 账户申请改用此邮箱地址。',
    'confirm-email.action': '确认新邮箱地址',
    'sign-in.subject': '登录 {site}',
    'sign-in.body': '此链接可用于登录 {site}。链接只能使用一次，且很快会失效。',
    'sign-in.action': '登录',
    'already-registered.subject': '您已有 {site} 账户',
    'already-registered.body':
      '有人尝试将此邮箱地址用于另一个 {site} 账户。此地址已有账户，该账户未作任何更改。如果是您本人操作，请直接登录或重置密码。',
    'already-registered.action': '重置密码',
    'password-changed.subject': '您在 {site} 的密码已更改',
    'password-changed.body': '您的 {site} 账户密码已更改。如果不是您本人操作，请立即重置密码。',
    'password-changed.action': '重置密码',
    'email-change-requested.subject': '您的 {site} 账户申请更换邮箱地址',
    'email-change-requested.body':
      '新地址 {email} 确认后，您的 {site} 账户将改用该地址。如果不是您本人操作，请立即重置密码以阻止更换。',
    'email-change-requested.action': '重置密码',
    'email-changed.subject': '您在 {site} 的邮箱地址已更改',
    'email-changed.body': '您的 {site} 账户已改用 {email}。如果不是您本人操作，请立即联系 {site}。',
    'email-changed.action': '前往 {site}',
    'provider-linked.subject': '您的 {site} 账户新增了登录方式',
    'provider-linked.body':
      '一个其他网站的账号已关联到您的 {site} 账户，现在可以用它登录。如果不是您本人操作，请立即重置密码以解除关联。',
    'provider-linked.action': '重置密码',
    'account-deleted.subject': '您的 {site} 账户已删除',
    'account-deleted.body': '您的 {site} 账户已删除。如果不是您本人操作，请立即联系 {site}。',
    'account-deleted.action': '前往 {site}',
    minutes: '链接只能使用一次，{count} 分钟内有效。',
    hours: '链接只能使用一次，{count} 小时内有效。',
    ignore: '如果这不是您本人的请求，请忽略此邮件。',
  },
});

interface Details extends Pick<Mail, 'to' | 'url'> {
  readonly siteName: string;
  /** How long the link works, if it has a token. */
  readonly seconds?: number;
  readonly newEmail?: string | undefined;
}

/** One mail, in the language of the request being served. */
export function mailOf(kind: AccountMailKind, details: Details): Mail {
  const { to, url, siteName, seconds, newEmail = '' } = details;
  const values = { site: siteName, email: newEmail };
  return composeMail({
    to,
    kind,
    url,
    subject: text(`${kind}.subject`, values),
    paragraphs: [text(`${kind}.body`, values)],
    action: text(`${kind}.action`, values),
    footer: seconds === undefined ? undefined : `${lifetime(seconds)} ${text('ignore')}`,
  });
}

function lifetime(seconds: number): string {
  const hours = Math.floor(seconds / 3600);
  return hours > 1
    ? text('hours', { count: hours })
    : text('minutes', { count: Math.ceil(seconds / 60) });
}
