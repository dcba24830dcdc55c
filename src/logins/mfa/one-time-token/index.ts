export type { MailedLink, OneTimeTokenOptions } from './options.js';
export { oneTimeTokenLogin } from './one-time-token-login.js';
