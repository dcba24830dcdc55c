export { AccountRequestException, type AccountErrorCode } from './account-exception.js';
export type {
  Account,
  AccountChanges,
  AccountStore,
  AccountUser,
  ExpectedAccount,
  StoredAccount,
} from './account-store.js';
export { Accounts } from './accounts.js';
export { InMemoryAccountStore, type InMemoryAccountStoreOptions } from './in-memory-store.js';
export { consoleMail } from './mail/console-mail.js';
export type { AccountMailKind } from './mail/texts.js';
export type { AccountUpdate, NewAccount } from './operations/administration.js';
export type { ProvedMailbox } from './operations/mailbox.js';
export type {
  AccountsOptions,
  SignUpDecision,
  SignUpField,
  SignUpOptions,
  SignUpRequest,
} from './options.js';
export type { BreachCheckOptions } from './passwords/breach-check.js';
export type { PasswordRules } from './passwords/rules.js';
export { type Mail, normalizeEmail, type SendMail } from '../plugin/index.js';
