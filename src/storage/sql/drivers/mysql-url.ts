import { readFileSync } from 'node:fs';
import { isIP } from 'node:net';
import { ConfigurationError } from '../../../core/exceptions.js';

type TlsMode = 'off' | 'encrypt' | 'verify-ca' | 'verify-identity';

// The spellings of MySQL's client, JDBC, libpq, Go and Prisma, in lower case without `-` or `_`.
const MODE_NAMES = /^(ssl|sslmode|tls|sslaccept)$/;
/** What each of JDBC's older switches asks for when it is true. */
const SWITCHES = new Map<string, TlsMode>([
  ['usessl', 'encrypt'],
  ['requiressl', 'encrypt'],
  ['verifyservercertificate', 'verify-ca'],
]);
const CA_NAMES = /^(sslca|sslrootcert)$/;
const MODES: readonly (readonly [TlsMode, RegExp])[] = [
  ['verify-identity', /^(true|1|verifyidentity|verifyfull|strict)$/],
  ['verify-ca', /^verifyca$/],
  ['encrypt', /^(required?|skipverify|acceptinvalidcerts)$/],
  // mysql2 cannot try TLS and fall back, and "preferred" allows a plain connection.
  ['off', /^(false|0|disabled?|prefer(red)?|)$/],
];
const LOOPBACK = /^(localhost|127(\.\d{1,3}){3}|\[::1\])$/i;

/** What a MySQL account of the default kind needs, in the terms of a URL. */
export const PASSWORD_ADVICE =
  'Add ?ssl=true to the URL, with &ssl-ca=FILE for a private CA. On a network that you trust, ' +
  '?ssl-mode=required or ?allowPublicKeyRetrieval=true will do.';

interface TlsOptions {
  readonly ca: string | undefined;
  readonly rejectUnauthorized: boolean;
  readonly verifyIdentity: boolean;
}

/** A URL, as options of a mysql2 pool. */
export interface MysqlTarget {
  readonly options: { readonly uri: string; readonly ssl?: TlsOptions };
  /** False if MySQL would accept the password only while it has it cached. */
  readonly canSendPassword: boolean;
}

/** Translates the usual ways to ask for TLS, which mysql2 would refuse or silently ignore. */
export function readMysqlUrl(text: string): MysqlTarget {
  const url = new URL(text);
  const query = url.searchParams;
  const modes = new Set<TlsMode>();
  let ca: string | undefined;
  for (const [name, value] of [...query]) {
    // mysql2's own forms: JSON, or the name of a profile.
    if (name === 'ssl' && /^(\s*[{"]|null$|Amazon RDS$)/.test(value)) continue;
    const switched = SWITCHES.get(normalize(name));
    if (switched) modes.add(modeOf(name, value) === 'off' ? 'off' : switched);
    else if (MODE_NAMES.test(normalize(name))) modes.add(modeOf(name, value));
    else if (CA_NAMES.test(normalize(name))) ca = readCertificate(name, value);
    else continue;
    query.delete(name);
  }
  const ssl = tlsOptions(modes, ca);
  if (ssl && query.has('ssl')) {
    throw new ConfigurationError("Put all of the URL's TLS settings in its ssl={…}, or none.");
  }
  // For an address, mysql2 would accept a certificate that was made out to "localhost".
  if (ssl?.verifyIdentity && isIP(url.hostname.replace(/^\[|\]$/g, ''))) {
    throw new ConfigurationError(
      "To check the server's certificate, the URL needs its host name, not an address. " +
        'Or write ?ssl-mode=verify-ca&ssl-ca=FILE.',
    );
  }
  let canSendPassword =
    ssl !== undefined ||
    ['ssl', 'socketPath', 'serverPublicKey', 'allowPublicKeyRetrieval'].some((name) =>
      query.has(name),
    );
  if (!canSendPassword && LOOPBACK.test(url.hostname)) {
    // The risk is a forged key from the network, and loopback has none in between.
    query.set('allowPublicKeyRetrieval', 'true');
    canSendPassword = true;
  }
  return { options: { uri: url.href, ...(ssl && { ssl }) }, canSendPassword };
}

function normalize(word: string): string {
  return word.toLowerCase().replace(/[-_]/g, '');
}

function modeOf(name: string, value: string): TlsMode {
  const mode = MODES.find(([, spellings]) => spellings.test(normalize(value)))?.[0];
  if (mode) return mode;
  throw new ConfigurationError(
    `The URL's ${name} must be true, false, required, verify-ca or verify-identity.`,
  );
}

function readCertificate(name: string, file: string): string {
  try {
    return readFileSync(file, 'utf8');
  } catch {
    throw new ConfigurationError(`The URL's ${name} must name a PEM file that can be read.`);
  }
}

/** Where settings disagree, the strictest holds. */
function tlsOptions(modes: ReadonlySet<TlsMode>, ca: string | undefined): TlsOptions | undefined {
  const mode = MODES.find(([one]) => modes.has(one))?.[0] ?? (ca ? 'verify-identity' : 'off');
  if (mode === 'off' && ca === undefined) return undefined;
  return {
    ca,
    rejectUnauthorized: mode !== 'encrypt' || ca !== undefined,
    verifyIdentity: mode === 'verify-identity',
  };
}
