// What a plug-in needs beyond `wardkeep` itself. The built-in logins may import nothing else.

export type {
  ChainBuilder,
  RequireUsersOptions,
  SecurityConfigurer,
} from '../web/chain-builder.js';
export type {
  AccountSection,
  AccountSectionView,
  EndpointContext,
  PluginEndpoint,
} from '../web/endpoints.js';
export type { AccessRule } from '../web/authorization/access-rule.js';
export type { AccountLimiter } from '../web/login/account-limiter.js';
export type { Challenge } from '../web/exception-translation/handlers.js';
export type { Endpoint } from '../web/filter.js';
export type { SecurityResponse } from '../web/http/response.js';
export type {
  AttemptLimiter,
  LoginContext,
  MechanismContext,
  PluginSession,
  SessionView,
  VisitorCookies,
} from '../web/login/context.js';
export type {
  ClosingReason,
  CompletedLogin,
  LoginDecision,
  LoginListener,
  LoginPolicy,
} from '../web/login/hooks.js';
export type { UserLogins } from '../web/login/user-logins.js';
export type {
  FailureOutcome,
  LoginMechanism,
  LoginProof,
  MechanismEndpoint,
} from '../web/login/mechanism.js';
export type { ProviderLogout, ProviderSession } from '../web/login/provider-session.js';
export type {
  LoginField,
  LoginForm,
  LoginLink,
  LoginPageHelp,
  LoginPageSlot,
  PageText,
} from '../web/login/page-slots.js';
export {
  DEVICE_CREDENTIAL,
  type DeviceCredential,
  type KeptCredential,
  type RememberedDevices,
} from '../web/login/device-credentials.js';

// Users and their tokens.
export {
  authenticationOf,
  type FoundUser,
  type UserLookup,
} from '../authentication/user-lookup.js';
export { commonAuthorities } from '../authorization/role-hierarchy.js';
export { isRestricted } from '../core/identity/facts.js';
export { factsOf, trustLevel } from '../core/identity/trust-level.js';
export {
  type ExternalUserOptions,
  externalUsers,
  type ExternalUsers,
} from '../web/login/external-users.js';
export { requireAccountOwner } from '../web/endpoint-filter.js';
export {
  MATCHED_BY_ADDRESS,
  PROVIDER_CLAIMS,
  type ProviderClaims,
} from '../web/login/provider-claims.js';
export {
  type TenantIdentity,
  type TenantProviderOptions,
  TenantProviders,
} from '../web/login/tenant-providers.js';
export { realmRecords } from '../stores/realm-records.js';
export { userKeyIn, usernameOfKey } from '../stores/realm-keys.js';

// The caller's tenant, and conditions on every request.
export {
  currentTenant,
  runInTenant,
  setRequestTenant,
  type Tenant,
  tenantOf,
} from '../core/tenant.js';
export { pathVariableReader, type VariableValue } from '../web/matching/path-variable.js';
export type { RequestCheck, RequestNotes } from '../web/request-checks.js';

// Accounts and their mail.
export { accountLabel } from '../core/account-label.js';
export { normalizeEmail } from '../core/email-address.js';
export {
  composeMail,
  deliverMail,
  type Mail,
  type MailContent,
  type SendMail,
} from '../core/mail.js';
export { originOption } from '../core/origin-option.js';
export { requireRecentLogin } from '../web/login/recent-login.js';

// Single sign-on.
export { type AuthorityClaims, authorityConverter } from '../authorization/authority-claims.js';
export { type Freshness, RemoteValue } from '../core/remote-value.js';
export { isSafeUrl, safeUrlOption } from '../core/safe-url.js';
export type { LinkableProvider } from '../web/login/linking/account-links.js';
export type { LinkableIdentity } from '../web/login/linking/link-store.js';
export {
  type LinkingOptions,
  type ProviderAccounts,
  providerLinking,
  type ProviderLinking,
} from '../web/login/linking/provider-linking.js';
export { type LoginState, PendingLogins, type ReturnedLogin } from '../web/login/pending-logins.js';

// Requests and cookies.
export { currentClient } from '../core/client-key.js';
export { ipRangeMatcher } from '../core/ip-address.js';
export type { Peer } from '../web/http/peer.js';
export { currentRealm, StateKey } from '../core/scope.js';
export { isScript } from '../web/endpoint-filter.js';
export { credentialsFor, hasScheme, quotedRealm } from '../web/http/authorization-header.js';
export { type CookieSettings, NamedCookie } from '../web/http/named-cookie.js';

// Rules of a plug-in's own.
export { callSite } from '../core/call-site.js';
export { ContextLocal } from '../core/context-local.js';
export { type CurrentRuleOptions, currentRuleOptions } from './rule-options.js';

// Pages in the shared layout.
export { browserPath } from '../web/http/addresses.js';
export { sectionHtml } from '../web/pages/account-page.js';
export { type AutoPost, sendAutoPost } from '../web/pages/auto-post.js';
export { formHtml, type FormOptions } from '../web/pages/forms.js';
export { type Html, html, type HtmlValue } from '../web/pages/html.js';
export { type Page, sendPage } from '../web/pages/layout.js';
export type { Notice } from '../web/pages/options.js';

// Events, logs and texts.
export { publishChange, publishEvent } from '../core/events.js';
export { log } from '../core/logger.js';
export { messageFor } from '../core/messages.js';
export { defineMessages, type PluginMessages } from '../web/pages/plugin-messages.js';

// Secrets, and calls that need a time-out.
export {
  type GuardedFetch,
  guardedFetch,
  type GuardedFetchOptions,
} from '../core/guarded-fetch.js';
export { importPeer } from '../core/optional-peer.js';
export { hashSecret, randomSecret, secretsEqual } from '../core/secrets.js';
export { checkStore, StoreCalls } from '../core/store-calls.js';

// Reading options, so that a mistake fails at start-up.
export {
  booleanOption,
  checkOptions,
  choiceOption,
  functionOption,
  integerOption,
  methodOf,
  textListOption,
  textOption,
} from '../core/options.js';
export { fieldName, isLocalTarget, pathOption, urlOption } from '../web/login/names.js';
