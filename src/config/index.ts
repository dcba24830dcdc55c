export { HttpSecurity, type HttpSecurityOptions } from './http-security.js';
export type { HttpBasicOptions } from '../web/login/basic/http-basic.js';
export type {
  AuthenticationFailureHandler,
  AuthenticationSuccessHandler,
  FormLoginOptions,
} from '../web/login/form/form-login.js';
export type { RememberMeOptions } from '../web/login/remember-me/remember-me.js';
