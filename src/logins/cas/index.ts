export { casLogin } from './cas-login.js';
export type { CasIdentity, CasLoginOptions } from './options.js';
