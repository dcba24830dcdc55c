import type { X509Certificate } from 'node:crypto';
import { BadCredentialsException, ConfigurationError } from '../../core/index.js';
import {
  checkOptions,
  choiceOption,
  type ExternalUserOptions,
  externalUsers,
  type LoginContext,
  type SecurityConfigurer,
} from '../../plugin/index.js';
import {
  authoritiesOption,
  certificateInHeader,
  commonNameOf,
  emailOf,
  faultOf,
} from './certificates.js';
import { checkedName, type Credential, preAuthenticated } from './mechanism.js';
import {
  headerOption,
  PROXY_OPTIONS,
  proxyHeaderReader,
  type TrustedProxyOptions,
} from './trusted-proxy.js';

/** The holder of a verified certificate. */
export interface CertificateIdentity {
  /** What `usernameFrom` found. */
  readonly name: string;
  readonly certificate: X509Certificate;
}

/** Options of `clientCertificateLogin`. */
export interface ClientCertificateLoginOptions
  extends TrustedProxyOptions, ExternalUserOptions<CertificateIdentity> {
  /** The authorities, as PEM, that sign users' certificates: the intermediate one, if there is one. */
  readonly ca: string | Uint8Array | readonly (string | Uint8Array)[];
  /** The header in which a proxy that ends TLS passes the certificate on. Default: read the socket. */
  readonly header?: string;
  /** Where the user's name is. Default: `common-name`. */
  readonly usernameFrom?:
    'common-name' | 'email' | ((certificate: X509Certificate) => string | undefined);
}

type Reader = (context: LoginContext) => Credential<CertificateIdentity> | undefined;

const FEATURE = 'clientCertificateLogin';
const OPTIONS = ['ca', 'header', 'usernameFrom', 'toUser', 'userDetailsService', 'timeoutMs'];

/** Signs in the holder of a client certificate, from the TLS socket or a trusted proxy's header. */
export function clientCertificateLogin(options: ClientCertificateLoginOptions): SecurityConfigurer {
  checkOptions(FEATURE, options, [...OPTIONS, ...PROXY_OPTIONS]);
  const authorities = authoritiesOption(options.ca);
  const nameOf = nameReader(options.usernameFrom);
  const read = certificateReader(options, (certificate) => {
    const fault = faultOf(certificate, authorities);
    return {
      // A session must not outlast its certificate, or the trust in its authority.
      key: `${certificate.fingerprint256} ${fault === undefined}`,
      verify() {
        if (fault !== undefined) throw new BadCredentialsException(fault);
        return { name: checkedName(nameOf(certificate), 'The certificate'), certificate };
      },
    };
  });
  return {
    configure(chain) {
      const users = externalUsers(chain, FEATURE, options);
      chain.addLoginMechanism(preAuthenticated({ name: 'x509', read }, users));
    },
  };
}

function nameReader(
  from: ClientCertificateLoginOptions['usernameFrom'],
): (certificate: X509Certificate) => unknown {
  if (typeof from === 'function') return from;
  const field = choiceOption('usernameFrom', from, ['common-name', 'email']);
  return field === 'email' ? emailOf : commonNameOf;
}

function certificateReader(
  options: ClientCertificateLoginOptions,
  credentialOf: (certificate: X509Certificate) => Credential<CertificateIdentity>,
): Reader {
  if (options.header === undefined) {
    if (PROXY_OPTIONS.some((name) => name in options)) {
      throw new ConfigurationError(
        `Behind a proxy, ${FEATURE} needs the header that holds the certificate, such as 'X-Client-Cert'.`,
      );
    }
    return ({ peer }) => {
      const certificate = peer.certificate();
      return certificate && credentialOf(certificate);
    };
  }
  // A certificate is public, so the header proves nothing unless the proxy has set it.
  const header = headerOption('header', options.header);
  const fromProxy = proxyHeaderReader(FEATURE, header, options);
  const unreadable: Credential<CertificateIdentity> = {
    key: 'unreadable',
    verify() {
      throw new BadCredentialsException(`${header} does not hold exactly one certificate`);
    },
  };
  return (context) => {
    const value = fromProxy(context);
    if (value === undefined) return undefined;
    const certificate = certificateInHeader(value);
    return certificate ? credentialOf(certificate) : unreadable;
  };
}
