const en = {
  bad_credentials: 'Bad credentials',
  account_locked: 'User account is locked',
  account_disabled: 'User is disabled',
  account_expired: 'User account has expired',
  credentials_expired: 'User credentials have expired',
  provider_not_found: 'No provider could verify this kind of token',
  authentication_required: 'Authentication is required',
  factor_required: 'One more step is needed to confirm that it is you',
  invalid_token: 'The token is not valid',
  session_unavailable: 'A request with a bearer token cannot have a session',
  too_many_attempts: 'Too many attempts. Try again later.',
  service_unavailable: 'The service is unavailable. Try again later.',
  session_limit: 'You are signed in on too many devices. Sign out of one first.',
  access_denied: 'Access is denied',
  csrf_token_missing: 'The CSRF token is missing',
  csrf_token_invalid: 'The CSRF token is wrong',
  internal_error: 'The request could not be checked',
  page_language: 'en',
  login_title: 'Sign in',
  login_username: 'Username',
  login_password: 'Password',
  login_remember_me: 'Keep me signed in',
  login_submit: 'Sign in',
  login_or: 'or',
  login_with_provider: 'Continue with {provider}',
  login_again: 'Back to sign in',
  login_confirm: 'Sign in again to continue.',
  login_form_expired: 'That form has expired. Please try again.',
  login_provider_failed: 'Signing in with that provider did not work. Please try again.',
  logged_out: 'You have signed out.',
  session_revoked:
    'You were signed out here because your account was used or changed somewhere else.',
};

/** The name of a text that people may see. */
export type MessageCode = keyof typeof en;

const zhCN: Record<MessageCode, string> = {
  bad_credentials: '用户名或密码不正确',
  account_locked: '该账户已被锁定',
  account_disabled: '该账户已被停用',
  account_expired: '该账户已过期',
  credentials_expired: '密码已过期',
  provider_not_found: '无法验证此类凭据',
  authentication_required: '请先登录',
  factor_required: '还需一步验证以确认您的身份',
  invalid_token: '令牌无效',
  session_unavailable: '携带 Bearer 令牌的请求不能使用会话',
  too_many_attempts: '尝试次数过多，请稍后再试。',
  service_unavailable: '服务暂时不可用，请稍后再试。',
  session_limit: '登录的设备过多，请先在其中一台上退出。',
  access_denied: '无权访问',
  csrf_token_missing: '缺少 CSRF 令牌',
  csrf_token_invalid: 'CSRF 令牌不正确',
  internal_error: '无法完成对该请求的检查',
  page_language: 'zh-CN',
  login_title: '登录',
  login_username: '用户名',
  login_password: '密码',
  login_remember_me: '保持登录状态',
  login_submit: '登录',
  login_or: '或',
  login_with_provider: '使用 {provider} 登录',
  login_again: '返回登录',
  login_confirm: '请重新登录以继续。',
  login_form_expired: '该表单已失效，请重试。',
  login_provider_failed: '第三方登录未成功，请重试。',
  logged_out: '您已退出登录。',
  session_revoked: '您的账户已在别处登录或发生变更，此处已退出登录。',
};

/** The built-in texts, by language. */
export const catalog: Record<Locale, Record<MessageCode, string>> = { en, 'zh-CN': zhCN };

/** A language that has built-in texts. */
export type Locale = 'en' | 'zh-CN';
