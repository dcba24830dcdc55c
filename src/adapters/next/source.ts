import type { PeekedBody } from '../../core/security-request.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import type { RequestSource } from '../../web/http/transport.js';
import { FetchSource, targetOf } from '../fetch/fetch-source.js';
import { withoutBasePath } from './config.js';
import { settingsOf } from './settings.js';

/** React writes a form's action fields first, but a button's field comes where the button is. */
const ACTION_FIELD_BYTES = 64 * 1024;

/** Shows the chain a request as Next hands it over. */
export class NextSource implements RequestSource {
  /** Next tells it only in `X-Forwarded-For`, and keeps a client's own value of that instead. */
  readonly peerAddress = undefined;
  /** Next takes the URL's scheme from `X-Forwarded-Proto`, which is for `trustProxy` to judge. */
  readonly encrypted = false;
  readonly method: string;
  readonly target: string;
  /** The URL has the address that Next listens on. */
  readonly host: string | undefined;
  isCheckedByOrigin = false;
  readonly #fetched: FetchSource;
  readonly #hidesForwarding: boolean;
  readonly #isFromScript: boolean;

  constructor(
    chains: FilterChainProxy,
    request: Request,
    target = withoutBasePath(targetOf(request)),
  ) {
    this.#fetched = new FetchSource(request, target, undefined, undefined);
    this.method = request.method;
    this.target = target;
    this.host = request.headers.get('host') ?? undefined;
    this.#hidesForwarding = !showsReverseProxy(request.headers) && !settingsOf(chains).trustsProxy;
    this.#isFromScript = isActionCall(request) || mayBeRouterRequest(request);
  }

  header(name: string): string | undefined {
    // Next adds these to every request, which is no reason for the warning about trustProxy.
    if (this.#hidesForwarding && name.startsWith('x-forwarded-')) return undefined;
    // Or a Basic challenge would open the browser's password dialog for a link that is prefetched.
    if (name === 'x-requested-with' && this.#isFromScript) return 'XMLHttpRequest';
    return this.#fetched.header(name);
  }

  peekBody(limit: number): Promise<PeekedBody> {
    return this.#fetched.peekBody(limit);
  }
}

/** Whether Next's client is calling a server action. */
export function isActionCall({ method, headers }: Request): boolean {
  return method === 'POST' && headers.has('next-action');
}

/**
 * Whether a request is for a server action, from a script or a plain form, and names the origin
 * that it came from. Anyone can claim the first, so the CSRF filter still checks the second.
 */
export async function isActionWithOrigin(request: Request, source: NextSource): Promise<boolean> {
  if (request.method !== 'POST' || !request.headers.has('origin')) return false;
  if (isActionCall(request)) return true;
  if (!source.header('content-type')?.startsWith('multipart/form-data')) return false;
  const start = await source.peekBody(ACTION_FIELD_BYTES).catch(() => undefined);
  return start !== undefined && Buffer.from(start.bytes).includes('name="$ACTION_');
}

/** Next hides its router's own header from the proxy, so this goes by what is left. */
function mayBeRouterRequest({ method, headers }: Request): boolean {
  if (method !== 'GET' || headers.get('accept') !== '*/*') return false;
  return headers.get('sec-fetch-dest') === 'empty' || headers.has('next-url');
}

/** Whether the forwarding headers are more than Next writes for a direct request. */
function showsReverseProxy(headers: Headers): boolean {
  const hasSeveralHops = headers.get('x-forwarded-for')?.includes(',') === true;
  return hasSeveralHops || (headers.get('x-forwarded-proto') ?? 'http') !== 'http';
}
