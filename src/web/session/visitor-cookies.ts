import { StateKey } from '../../core/scope.js';
import type { Exchange } from '../exchange.js';
import type { CookieOptions } from '../http/response.js';
import type { VisitorCookies } from '../login/context.js';
import { loginsOf } from './session-support.js';

/** The cookies that this request's answer sets, or deletes. */
const WRITTEN = new StateKey<Map<string, string | null>>('visitor-cookies');
const DELETED = null;
const NAME = /^[\w-]{1,64}$/;

/**
 * What a browser needs before it signs in lies in cookies of its own, so that a visit costs the
 * server nothing. They follow the session cookie's scope, and over HTTPS take the `__Host-` prefix
 * where they can, which keeps a sibling subdomain from planting one.
 */
export function visitorCookies(exchange: Exchange): VisitorCookies {
  const { request, response } = exchange;
  const session = loginsOf(exchange.chain).sessions.cookie;
  const { path, domain, sameSite, secure = request.secure } = session.attributes;
  const attributes: CookieOptions = {
    ...session.attributes,
    // A visitor often arrives by a link from another site.
    sameSite: sameSite === 'none' ? 'none' : 'lax',
  };
  const isHostOnly = secure && path === '/' && domain === undefined;
  const owner = session.name === 'SESSION' ? '' : `${session.name.replace(/^__\w+-/, '')}.`;
  const prefix = `${isHostOnly ? '__Host-' : ''}wardkeep.${owner}`;

  function get(name: string): string | undefined {
    const written = exchange.get(WRITTEN);
    return written?.has(name) ? (written.get(name) ?? undefined) : request.cookie(prefix + name);
  }

  return {
    get,
    set(name, value, maxAgeSeconds) {
      if (!NAME.test(name)) throw new TypeError('Name a cookie like "sms-login".');
      const isNeedless = value === undefined && (get(name) === undefined || response.committed);
      if (request.ignoresCookies || isNeedless) return;
      const life = value === undefined ? 0 : maxAgeSeconds;
      response.setCookie(prefix + name, value ?? '', { ...attributes, maxAgeSeconds: life });
      // A shared cache must not hand one browser's cookie to another.
      response.setHeader('Vary', 'Cookie');
      exchange.set(
        WRITTEN,
        (exchange.get(WRITTEN) ?? new Map<string, string | null>()).set(name, value ?? DELETED),
      );
    },
    names() {
      const pairs = request.ignoresCookies ? [] : (request.header('cookie')?.split(';') ?? []);
      const sent = pairs.map((pair) => pair.split('=', 1)[0]?.trim() ?? '');
      const ours = sent
        .filter((name) => name.startsWith(prefix))
        .map((name) => name.slice(prefix.length));
      const names = new Set([...ours, ...(exchange.get(WRITTEN)?.keys() ?? [])]);
      return [...names].filter(
        (name) => NAME.test(name) && exchange.get(WRITTEN)?.get(name) !== DELETED,
      );
    },
  };
}
