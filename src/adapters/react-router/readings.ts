import { booleanOption, checkOptions, textOption } from '../../core/options.js';
import type { SecurityRequest } from '../../core/security-request.js';
import { withoutFileSuffix } from '../../web/matching/host-paths.js';
import type { HostReading } from '../../web/matching/host-readings.js';

/** Options of `reactRouterReadings`. Both must be as in `react-router.config.ts`. */
export interface ReactRouterReadingsOptions {
  /** Default: `/`. */
  readonly basename?: string | undefined;
  /** The future flag `v8_trailingSlashAwareDataRequests`. Default: false. */
  readonly trailingSlashAware?: boolean | undefined;
}

/** For a proxy's `readings`: a `.data` URL meets the rule of its page. `secureBuild` adds this. */
export function reactRouterReadings(options: ReactRouterReadingsOptions = {}): HostReading {
  checkOptions('reactRouterReadings', options, ['basename', 'trailingSlashAware']);
  const settings = {
    basename: textOption('basename', options.basename),
    trailingSlashAware: booleanOption('trailingSlashAware', options.trailingSlashAware, false),
  };
  return readingWith(() => settings);
}

/** The reading for settings that may change, as they do under the development server. */
export function readingWith(settings: () => ReactRouterReadingsOptions): HostReading {
  return {
    host: 'react-router',
    replacesPath: true,
    read({ rawPath }) {
      if (rawPath.endsWith('.data')) return pagesOf(rawPath, settings());
      // The file of a prerendered page. It may just as well be a route, so both must be granted.
      const data = withoutFileSuffix(rawPath, '.data');
      if (data !== undefined) return [rawPath, ...pagesOf(`${data}.data`, settings())];
      const page = withoutFileSuffix(rawPath, '/index.html');
      return page === undefined ? undefined : [rawPath, page || '/'];
    },
    reshape(request, { status }) {
      const isNavigation = request.method === 'GET' && request.rawPath.endsWith('.data');
      if (status !== 401 || !isNavigation || request.header('authorization')) return undefined;
      // The browser loads the page itself, and the chain sends it to sign in and then back.
      const headers = {
        'X-Remix-Redirect': pageUrl(request, settings()),
        'X-Remix-Reload-Document': 'true',
      };
      return { status: 204, headers };
    },
  };
}

/** The pages that a `.data` URL may stand for, the one that the client means first. */
function pagesOf(rawPath: string, settings: ReactRouterReadingsOptions): [string, ...string[]] {
  const { basename = '/', trailingSlashAware } = settings;
  const page = rawPath.slice(0, -'.data'.length);
  if (page.endsWith('/_'))
    return trailingSlashAware ? [page.slice(0, -1)] : [page, page.slice(0, -1)];
  if (trailingSlashAware) return [page];
  const root = `${basename.replace(/\/$/, '')}/_root`;
  return [page.toLowerCase() === root.toLowerCase() ? basename : page];
}

/** Without the basename, which the client puts in front of a redirect. */
function pageUrl(
  request: SecurityRequest & { readonly basePath: string },
  settings: ReactRouterReadingsOptions,
): string {
  const [page] = pagesOf(request.rawPath, settings);
  const base = settings.basename?.replace(/\/$/, '') ?? '';
  const path = request.basePath + (page.startsWith(base) ? page.slice(base.length) : page);
  const query = new URLSearchParams(request.query);
  query.delete('_routes');
  // Exactly one slash in front, or a browser would take the first segment for a host.
  return `/${path.replace(/^\/+/, '')}${query.size > 0 ? `?${query.toString()}` : ''}`;
}
