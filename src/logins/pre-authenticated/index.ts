export {
  type CertificateIdentity,
  clientCertificateLogin,
  type ClientCertificateLoginOptions,
} from './client-certificate-login.js';
export {
  type HeaderIdentity,
  requestHeaderLogin,
  type RequestHeaderLoginOptions,
} from './request-header-login.js';
export type { TrustedProxyOptions } from './trusted-proxy.js';
