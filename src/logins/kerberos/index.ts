export { kerberosLogin, type KerberosLoginOptions } from './kerberos-login.js';
export type { KerberosIdentity } from './principal.js';
