export type {
  Authentication,
  AuthenticationDetails,
  CredentialsContainer,
} from './authentication.js';
export type { Awaitable } from './awaitable.js';
export { currentUser, type SecurityContext, SecurityContextHolder } from './context-holder.js';
export { onSecurityEvent, type SecurityEvent, type SecurityEventMap } from './events.js';
export {
  AccessDeniedException,
  AccountExpiredException,
  AccountStatusException,
  AuthenticationCredentialsNotFoundException,
  AuthenticationException,
  AuthenticationServiceException,
  AuthorizationServiceException,
  BadCredentialsException,
  ConfigurationError,
  CookieTheftException,
  CredentialsExpiredException,
  CsrfException,
  DisabledException,
  FactorRequiredException,
  type FactorRequiredOptions,
  InsufficientAuthenticationException,
  InternalAuthenticationServiceException,
  InvalidBearerTokenException,
  InvalidCsrfTokenException,
  LockedException,
  MissingCsrfTokenException,
  NotFoundException,
  ProviderNotFoundException,
  RememberMeAuthenticationException,
  RequestRejectedException,
  SecurityException,
  SessionAuthenticationException,
  TooManyAttemptsException,
  UsernameNotFoundException,
} from './exceptions.js';
export type { Factor, IdentityFacts } from './identity/facts.js';
export { withFacts } from './identity/with-facts.js';
export { type Logger, setLogger } from './logger.js';
export type { Locale, MessageCode } from './message-catalog.js';
export {
  createMessageSource,
  type Messages,
  type MessageSource,
  type MessageSourceOptions,
} from './messages.js';
export type { GrantedAuthority, Register, RoleName } from './register.js';
export type { PeekedBody, SecurityRequest } from './security-request.js';
export {
  AbstractAuthenticationToken,
  AnonymousAuthenticationToken,
  type AuthenticationTokenInit,
  RememberMeAuthenticationToken,
  UsernamePasswordAuthenticationToken,
} from './tokens.js';
export type { Principal, UserDetails } from './user-details.js';
