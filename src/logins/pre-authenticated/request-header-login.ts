import { isUtf8 } from 'node:buffer';
import { BadCredentialsException } from '../../core/index.js';
import {
  checkOptions,
  type ExternalUserOptions,
  externalUsers,
  type LoginContext,
  type SecurityConfigurer,
  textListOption,
} from '../../plugin/index.js';
import { checkedName, type Credential, preAuthenticated } from './mechanism.js';
import {
  headerOption,
  PROXY_OPTIONS,
  proxyHeaderReader,
  proxyValue,
  type TrustedProxyOptions,
} from './trusted-proxy.js';

/** Who the proxy says is calling. */
export interface HeaderIdentity {
  readonly name: string;
  /** The values of `attributeHeaders`, under the names given there. */
  readonly attributes: Readonly<Record<string, string | undefined>>;
}

/** Options of `requestHeaderLogin`. */
export interface RequestHeaderLoginOptions
  extends TrustedProxyOptions, ExternalUserOptions<HeaderIdentity> {
  /** Holds the user's name. The proxy must replace or remove it on every request. */
  readonly header: string;
  /** Further headers of that kind, for `toUser`. When one changes, `toUser` is asked again. */
  readonly attributeHeaders?: readonly string[];
}

const FEATURE = 'requestHeaderLogin';
const OPTIONS = ['header', 'attributeHeaders', 'toUser', 'userDetailsService', 'timeoutMs'];

/** Signs in the user whom a trusted proxy has authenticated, and names in a header. */
export function requestHeaderLogin(options: RequestHeaderLoginOptions): SecurityConfigurer {
  checkOptions(FEATURE, options, [...OPTIONS, ...PROXY_OPTIONS]);
  const header = headerOption('header', options.header);
  const fromProxy = proxyHeaderReader(FEATURE, header, options);
  const others = (
    options.attributeHeaders ? textListOption('attributeHeaders', options.attributeHeaders) : []
  ).map((name) => headerOption('attributeHeaders', name));

  function read(context: LoginContext): Credential<HeaderIdentity> | undefined {
    const value = fromProxy(context);
    if (value === undefined) return undefined;
    const values = others.map((name) => [name, proxyValue(context, name)] as const);
    return {
      key: JSON.stringify([value, values]),
      verify() {
        // Two headers of one name arrive joined by a comma, and one of them is the client's.
        if (value.includes(',')) {
          throw new BadCredentialsException(`${header} came twice, or holds a comma`);
        }
        const attributes = values.map(
          ([name, text]) => [name, text && decode(name, text)] as const,
        );
        return {
          name: checkedName(decode(header, value), header),
          attributes: Object.fromEntries(attributes),
        };
      },
    };
  }

  return {
    configure(chain) {
      const users = externalUsers(chain, FEATURE, options);
      chain.addLoginMechanism(preAuthenticated({ name: 'request-header', read }, users));
    },
  };
}

/** Proxies send UTF-8, and servers hand it over as one character for each byte. */
function decode(header: string, value: string): string {
  const bytes = Buffer.from(value, 'latin1');
  if (bytes.toString('latin1') === value && isUtf8(bytes)) return bytes.toString();
  throw new BadCredentialsException(`${header} is not UTF-8`);
}
