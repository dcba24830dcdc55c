// A provider's answer may come as a form that its site posts to ours. A browser sends no Lax cookie
// with that, so the form is posted once more, from a page of our own. The server keeps nothing.
import type { SecurityRequest } from '../../core/security-request.js';
import { BuiltInFilter } from '../built-in-filter.js';
import type { ChainBuilder } from '../chain-builder.js';
import { endpointMatcher } from '../matching/endpoint-path.js';
import { sendAutoPostTo } from '../pages/auto-post.js';
import type { LoginMechanism } from './mechanism.js';
import { readLoginBody } from './mechanism-filter.js';

const REPOSTED = 'reposted';

/** Adds the first of the two steps, for each endpoint that has `crossSiteFields`. */
export function addReposting(chain: ChainBuilder, mechanism: LoginMechanism): void {
  for (const { path, crossSiteFields } of mechanism.endpoints ?? []) {
    if (!crossSiteFields) continue;
    const match = endpointMatcher(path);
    const applies = (request: SecurityRequest): boolean =>
      request.method === 'POST' && match(request.rawPath) !== undefined && lacksCookies(request);
    // A new session or CSRF cookie would replace the one that the browser has held back.
    chain.ignoreCookiesWhen(applies);
    const filter = new BuiltInFilter('cross-site-post', (exchange, next) => {
      if (!applies(exchange.request)) return next(exchange);
      return readLoginBody(exchange, mechanism).then((body) => {
        const fields = Object.fromEntries(crossSiteFields.map((name) => [name, body.get(name)]));
        sendAutoPostTo(exchange, { action: `${exchange.request.rawPath}?${REPOSTED}`, fields });
      });
    });
    chain.addFilterAfter(filter, 'headers');
  }
}

/** Over plain HTTP a browser sends no `Sec-Fetch-Site`, and its `Origin` may be `null`. */
function lacksCookies(request: SecurityRequest): boolean {
  const site = request.header('sec-fetch-site');
  if (site !== undefined) return site === 'cross-site';
  return request.header('origin') !== undefined && !request.query.has(REPOSTED);
}
