import type { IncomingMessage } from 'node:http';
import { AuthenticationServiceException, ConfigurationError } from './exceptions.js';
import { addressBytes, ipRangeMatcher } from './ip-address.js';
import { booleanOption, checkOptions, integerOption, listOption, textOption } from './options.js';
import { isPublicAddress } from './public-address.js';
import { callRemote, MAX_ANSWER_BYTES, readAnswer } from './remote-answers.js';

/** Options of `guardedFetch`. */
export interface GuardedFetchOptions {
  /** Addresses or CIDR ranges that may be reached although they are not public. Default: none. */
  readonly allowedAddresses?: readonly string[];
  /** Allows `http://`, to `allowedAddresses` only. Default: false. */
  readonly allowPlaintext?: boolean;
  /** The certificate authorities to trust, as PEM, in place of Node's own. */
  readonly ca?: string;
  /** The largest answer. Default: 1 MiB. */
  readonly maxBodyBytes?: number;
  /** The longest wait for a whole call, from the DNS look-up to the last byte. Default: 5000. */
  readonly timeoutMs?: number;
}

/** A `fetch` whose answer has been read in full. Of `init`, it reads these four fields. */
export type GuardedFetch = (
  url: string | URL,
  init?: Pick<RequestInit, 'method' | 'headers' | 'body' | 'signal'>,
) => Promise<Response>;

interface Call {
  readonly url: URL;
  readonly method: string;
  readonly headers: Record<string, string>;
  readonly body: Buffer | undefined;
  readonly ca: string | undefined;
  readonly signal: AbortSignal;
}

const OPTIONS = ['allowedAddresses', 'allowPlaintext', 'ca', 'maxBodyBytes', 'timeoutMs'];
/** How many of a name's addresses are tried. */
const MAX_ADDRESSES = 4;

/**
 * Makes a `fetch` for URLs that someone else supplies. It connects only to public addresses, by
 * HTTPS, and follows no redirect. Any refusal or failure is an `AuthenticationServiceException`.
 */
export function guardedFetch(options: GuardedFetchOptions = {}): GuardedFetch {
  checkOptions('guardedFetch', options, OPTIONS);
  const { allowedAddresses = [] } = options;
  const ranges = listOption('allowedAddresses', allowedAddresses, /./, 'a list of IP ranges').map(
    (range) => ipRangeMatcher(range),
  );
  const allowPlaintext = booleanOption('allowPlaintext', options.allowPlaintext, false);
  if (allowPlaintext && ranges.length === 0) {
    throw new ConfigurationError(
      "allowPlaintext holds only for allowedAddresses. List your network there: ['10.1.0.0/16'].",
    );
  }
  const ca = textOption('ca', options.ca);
  const maxBodyBytes = integerOption('maxBodyBytes', options.maxBodyBytes, MAX_ANSWER_BYTES);
  const timeoutMs = integerOption('timeoutMs', options.timeoutMs, 5000);

  const lookUps = new Map<string, Promise<string[]>>();

  /** A look-up cannot be aborted and holds one of Node's few threads, so calls to one name share it. */
  function sharedAddressesOf(url: URL): Promise<string[]> {
    const { hostname } = url;
    const found = lookUps.get(hostname) ?? addressesOf(url).finally(() => lookUps.delete(hostname));
    lookUps.set(hostname, found);
    return found;
  }

  async function permittedAddresses(url: URL): Promise<string[]> {
    const isPlain = url.protocol === 'http:' && allowPlaintext;
    if (url.protocol !== 'https:' && !isPlain) throw new Error('It is not an https:// URL');
    if (url.username || url.password) throw new Error('Its URL holds a name or password');
    const permitted = (await sharedAddressesOf(url)).filter(
      (address) => ranges.some((holds) => holds(address)) || (!isPlain && isPublicAddress(address)),
    );
    if (permitted.length > 0) return permitted.slice(0, MAX_ADDRESSES);
    throw new Error(`Its address is not ${isPlain ? '' : 'public, and not '}in allowedAddresses`);
  }

  return async (target, init = {}) => {
    if (!URL.canParse(String(target))) {
      throw new AuthenticationServiceException('The address to fetch is not a URL.');
    }
    const url = new URL(target);
    return callRemote(url, timeoutMs, async (deadline) => {
      const signal = init.signal ? AbortSignal.any([deadline, init.signal]) : deadline;
      const addresses = await permittedAddresses(url);
      const answer = await sendToFirst(addresses, { ...(await encode(url, init)), ca, signal });
      return toResponse(answer, maxBodyBytes);
    });
  };
}

function hostOf({ hostname }: URL): string {
  return hostname.replace(/^\[|[\].]$/g, '');
}

/** IPv4 first: a host with a broken IPv6 route would otherwise use up the time-out. */
async function addressesOf(url: URL): Promise<string[]> {
  const host = hostOf(url);
  if (addressBytes(host)) return [host];
  const dns = process.getBuiltinModule('node:dns');
  const found = await dns.promises.lookup(url.hostname, { all: true });
  return found.sort((a, b) => a.family - b.family).map(({ address }) => address);
}

/** `Request` checks the method and headers, and encodes each kind of body as `fetch` would. */
async function encode(
  url: URL,
  { method, headers, body }: RequestInit,
): Promise<Omit<Call, 'ca' | 'signal'>> {
  let request: Request;
  try {
    request = new Request(url, { method, headers, body });
  } catch {
    // Its message would quote the header, which may hold a secret.
    throw new Error("The request's method, headers or body are not valid");
  }
  return {
    url,
    method: request.method,
    headers: {
      'user-agent': 'wardkeep',
      ...Object.fromEntries(request.headers),
      host: url.host,
      'accept-encoding': 'identity',
    },
    body: request.body ? Buffer.from(await request.arrayBuffer()) : undefined,
  };
}

/** Goes on to the next address only if no connection was made, so nothing is ever sent twice. */
async function sendToFirst(addresses: readonly string[], call: Call): Promise<IncomingMessage> {
  let failure: unknown;
  for (const address of addresses) {
    call.signal.throwIfAborted();
    try {
      return await send(address, call);
    } catch (error) {
      failure = error;
      if ((error as NodeJS.ErrnoException).syscall !== 'connect') break;
    }
  }
  throw failure;
}

/**
 * Connects to the very address that was checked. The name is not looked up again, so a second DNS
 * answer cannot lead elsewhere; it serves only for the Host header and the certificate.
 */
function send(address: string, { url, body, ...settings }: Call): Promise<IncomingMessage> {
  const { request, Agent } =
    url.protocol === 'https:'
      ? process.getBuiltinModule('node:https')
      : process.getBuiltinModule('node:http');
  const host = hostOf(url);
  return new Promise((resolve, reject) => {
    const target = {
      host: address,
      port: url.port || undefined,
      path: url.pathname + url.search,
      servername: addressBytes(host) ? undefined : host,
      rejectUnauthorized: true,
      // The global agent may hold a proxy, which would pick an address of its own.
      agent: new Agent(),
    };
    request({ ...settings, ...target }, resolve)
      .on('error', reject)
      .on('close', () => reject(new Error('It closed the connection')))
      .end(body);
  });
}

async function toResponse(answer: IncomingMessage, maxBodyBytes: number): Promise<Response> {
  const { statusCode: status = 0 } = answer;
  if (status >= 300 && status < 400) {
    throw new Error(`It answered ${status}, and redirects are not followed`);
  }
  const headers = Object.entries(answer.headers).flatMap(([name, values = []]) =>
    [values].flat().map((value): [string, string] => [name, value]),
  );
  return new Response(await readAnswer(answer, maxBodyBytes), { status, headers });
}
