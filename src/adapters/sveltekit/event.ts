import { FetchSource, targetOf } from '../fetch/fetch-source.js';

/** The part of SvelteKit's `RequestEvent` that Wardkeep uses. */
export interface KitEvent {
  readonly request: Request;
  readonly url: URL;
  readonly route: { readonly id: string | null };
  readonly params: Readonly<Record<string, string | undefined>>;
  readonly isDataRequest: boolean;
  readonly isRemoteRequest?: boolean;
  readonly cookies: { set(name: string, value: string, options: { path: string }): void };
  getClientAddress(): string;
}

/** What a browser sends when it opens a page. */
const NAVIGATION: Readonly<Record<string, string>> = {
  accept: 'text/html',
  'sec-fetch-dest': 'document',
  'sec-fetch-mode': 'navigate',
};

/** Shows the chain a client-side navigation as the page's own request, so that a login returns there. */
class NavigationSource extends FetchSource {
  override header(name: string): string | undefined {
    return Object.hasOwn(NAVIGATION, name) ? NAVIGATION[name] : super.header(name);
  }
}

/** The request as the chain sees it. `rawPath` replaces its path. */
export function sourceOf(event: KitEvent, rawPath?: string): FetchSource {
  const { request, url } = event;
  const isNavigation = event.isDataRequest && request.method === 'GET' && event.route.id !== null;
  // Otherwise never `event.url`: for a remote function, a header of the client's sets that.
  const target = isNavigation ? targetOf({ url: url.href }) : targetOf(request);
  const Source = isNavigation ? NavigationSource : FetchSource;
  const judged = rawPath === undefined ? target : target.replace(/^[^?]*/, () => rawPath);
  return new Source(request, judged, undefined, addressOf(event));
}

/** Whether this is the build, asking for a page to keep as a file. */
export function isPrerendering(event: KitEvent): boolean {
  try {
    event.getClientAddress();
    return false;
  } catch (error) {
    // An event has no flag for it. Were this missed, the chain's 401 would fail the build instead.
    return error instanceof Error && error.message.includes('during prerendering');
  }
}

/** The path of the route that will answer, if the `reroute` hook has made it differ from the URL's. */
export function reroutedPath(event: KitEvent, base: string): string | undefined {
  const { route, params, url } = event;
  if (route.id === null || event.isRemoteRequest) return undefined;
  const segments = route.id
    .replace(/\/\([^)/]+\)(?=\/|$)/g, '')
    .replace(
      /\[[xu]\+([0-9a-f-]+)\]|\[\[?(?:\.{3})?([\w-]+)(?:=[\w-]+)?\]\]?/gi,
      (_, codes, name) =>
        typeof codes === 'string' ? unescapeRoute(codes) : (params[name as string] ?? ''),
    );
  const path = tidy(`${base}/${segments}`);
  if (path === tidy(decodeURIComponent(url.pathname))) return undefined;
  return encodeURI(path).replace(/[?#]/g, encodeURIComponent);
}

function unescapeRoute(codes: string): string {
  return String.fromCodePoint(...codes.split('-').map((code) => Number.parseInt(code, 16)));
}

/** An optional parameter that is missing leaves an empty segment. */
function tidy(path: string): string {
  return `/${path.split('/').filter(Boolean).join('/')}`;
}

function addressOf(event: KitEvent): string | undefined {
  try {
    return event.getClientAddress();
  } catch {
    return undefined;
  }
}
