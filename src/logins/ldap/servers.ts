import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { addressBytes, ipRangeMatcher } from '../../core/ip-address.js';
import { booleanOption, checkOptions } from '../../core/options.js';
import { dnOption, misconfigured, textsOption } from './option-readers.js';
import type { LdapAuthenticationOptions, LdapTlsOptions } from './options.js';
import { dnKey } from './syntax.js';

/** One replica of the directory, and how to reach it. */
export interface Server {
  /** `host:port`, as a URL writes it. */
  readonly address: string;
  readonly host: string;
  readonly port: number;
  readonly transport: 'ldaps' | 'starttls' | 'plain';
  readonly secureContext: SecureContext | undefined;
  /** The name that its certificate must have. */
  readonly certificateName: string;
}

const LOOPBACK = ['127.0.0.0/8', '::1'].map(ipRangeMatcher);

/** Reads the URLs and the TLS options. */
export function readServers(options: LdapAuthenticationOptions): {
  servers: Server[];
  baseDn: string;
} {
  const startTls = booleanOption('startTls', options.startTls, false);
  const allowPlaintext = booleanOption('allowPlaintext', options.allowPlaintext, false);
  const secureContext = options.tls === undefined ? undefined : readTls(options.tls);
  const urls = readUrls(options.url);

  const servers = urls.map((url): Server => {
    const host = url.hostname.replace(/^\[|\]$/g, '');
    const transport = url.protocol === 'ldaps:' ? 'ldaps' : startTls ? 'starttls' : 'plain';
    const port = Number(url.port || (transport === 'ldaps' ? 636 : 389));
    const address = `${url.hostname}:${port}`;
    if (transport === 'plain' && secureContext) {
      throw misconfigured(
        `tls has no effect on ldap://${address}. Use ldaps:// or startTls: true.`,
      );
    }
    if (transport === 'plain' && !allowPlaintext && !isLoopback(host)) {
      throw misconfigured(
        `ldap://${address} would send passwords in the clear. Use ldaps:// or startTls: true, ` +
          'or accept that with allowPlaintext: true.',
      );
    }
    const certificateName = options.tls?.servername ?? host;
    return { address, host, port, transport, secureContext, certificateName };
  });

  const [baseDn = '', ...others] = urls.map(baseDnOf);
  if (others.some((other) => dnKey(other) !== dnKey(baseDn))) {
    throw misconfigured('every url must end in the same base DN.');
  }
  return { servers, baseDn };
}

// No message here quotes the URL, which could hold a password.
function readUrls(value: unknown): URL[] {
  const texts =
    typeof value === 'string'
      ? value.trim().split(/\s+(?=ldaps?:)/)
      : textsOption('url', value ?? []);
  const urls = texts.filter((text) => URL.canParse(text)).map((text) => new URL(text));
  const usable = (url: URL): boolean =>
    /^ldaps?:$/.test(url.protocol) && url.hostname !== '' && !url.search && !url.hash;
  if (urls.length === 0 || urls.length < texts.length || !urls.every(usable)) {
    throw misconfigured('url must look like ldaps://ldap.example.com/dc=example,dc=com.');
  }
  if (urls.some((url) => url.username || url.password)) {
    throw misconfigured('url may hold no credentials. Use managerDn and managerPassword.');
  }
  return urls;
}

function baseDnOf(url: URL): string {
  let path: string;
  try {
    path = decodeURIComponent(url.pathname.slice(1));
  } catch {
    throw misconfigured('write a "%" in the path of url as %25.');
  }
  return path && dnOption('the path of url', path);
}

function readTls(tls: LdapTlsOptions): SecureContext {
  checkOptions('ldapAuthentication tls', tls, ['ca', 'cert', 'key', 'servername']);
  const { ca, cert, key, servername } = tls;
  if (servername !== undefined && (typeof servername !== 'string' || servername === '')) {
    throw misconfigured('tls.servername must be a host name.');
  }
  // Node accepts a file's name here, and then trusts nobody.
  if (ca !== undefined && ![ca].flat().every((pem) => Buffer.from(pem).includes('-----BEGIN'))) {
    throw misconfigured("tls.ca must be PEM text, such as readFileSync('ca.pem').");
  }
  try {
    return createSecureContext({ ca, cert, key } as SecureContextOptions);
  } catch {
    throw misconfigured('tls.cert and tls.key must be a certificate and its key, as PEM text.');
  }
}

function isLoopback(host: string): boolean {
  return addressBytes(host)
    ? LOOPBACK.some((matches) => matches(host))
    : host.toLowerCase() === 'localhost';
}
