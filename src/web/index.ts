export type { AnonymousOptions } from './anonymous/anonymous.js';
export type { AccessCallback } from './authorization/demands.js';
export type { AuthorizedUrl, AuthorizeRequests } from './authorization/rule-dsl.js';
export type { ChainBuilder, SecurityConfigurer } from './chain-builder.js';
export type { CorsOptions } from './cors/cors.js';
export type { AllowedOrigins } from './cors/origins.js';
export { csrfToken } from './csrf/csrf-token.js';
export type { CsrfOptions } from './csrf/csrf.js';
export type {
  AccessDeniedHandler,
  AuthenticationEntryPoint,
  Challenge,
  ExceptionHandlingOptions,
} from './exception-translation/handlers.js';
export { FilterChainProxy, type FilterChainProxyOptions } from './filter-chain-proxy.js';
export type { HostReading } from './matching/host-readings.js';
export type { Filter, FilterChain, FilterPosition } from './filter.js';
export type { FirewallOptions } from './firewall.js';
export type { TrustProxy } from './http/forwarding.js';
export type { HeadersOptions, HstsOptions } from './headers/headers.js';
export type { LoginDecision, LoginPolicy } from './login/hooks.js';
export type { LoginMechanism } from './login/mechanism.js';
export { loginFailure } from './login/login-page.js';
export { login, type LoginOptions, type LoginResult } from './login/login.js';
export type { LogoutOptions, LogoutSuccessHandler } from './logout/logout.js';
export { logout } from './logout/sign-out.js';
export { AntPathMatcher } from './matching/ant-path-matcher.js';
export type { RequestPredicate } from './matching/request-matcher.js';
export type { CookieOptions, SecurityResponse } from './http/response.js';
export type { SecurityFilterChain } from './security-filter-chain.js';
export type { Security } from './security.js';
export { currentSession, type Session } from './session/current-session.js';
export type { CookieSettings } from './http/named-cookie.js';
export {
  type SessionInformation,
  type SessionRegistry,
  sessionRegistry,
} from './session/session-registry.js';
export type { SessionCreationPolicy, SessionManagementOptions } from './session/settings.js';
export { browserPath } from './http/addresses.js';
export type { GeneratedPage, PageOptions } from './pages/options.js';
