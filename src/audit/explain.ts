import { ConfigurationError } from '../core/exceptions.js';
import { booleanOption, checkOptions } from '../core/options.js';
import { declaredMethods } from '../method/registry.js';
import { type Security, toProxy } from '../web/security.js';
import { checkAuthorities } from './caller.js';
import type { Explanation } from './explanation.js';
import { judge } from './judge.js';
import { place, type Question } from './placement.js';

const METHODS_NOTE =
  "A secured method may still refuse. The audit shows each route's method rules.";

/** The request and the caller that `explain` is asked about. */
export interface ExplainOptions {
  /** Default: `GET`. */
  readonly method?: string;
  /** A path such as `/admin/users`, or a whole URL. */
  readonly url: string;
  /** What the caller holds. Leave it out for a caller who has not signed in. */
  readonly authorities?: readonly string[] | undefined;
  /** Whether the caller is known only by a remember-me cookie. Default: false. */
  readonly rememberMe?: boolean;
}

/**
 * Says what a request would get, and why. It runs the code that decides real requests, but no
 * filter, predicate, callback or voter of the application's, and it publishes and logs nothing.
 */
export async function explain(security: Security, options: ExplainOptions): Promise<Explanation> {
  checkOptions('explain', options, ['method', 'url', 'authorities', 'rememberMe']);
  const { method = 'GET', url, authorities } = options;
  const rememberMe = booleanOption('rememberMe', options.rememberMe, false);
  if (authorities !== undefined) checkAuthorities('authorities', authorities);
  const caller = { authorities: authorities ?? (rememberMe ? [] : undefined), rememberMe };
  const proxy = toProxy(security);
  const explanation = await judge(proxy, await place(proxy, questionFor(method, url)), caller);
  const getsThrough = explanation.outcome === 'granted' || explanation.outcome === 'depends';
  if (!getsThrough || declaredMethods().methods.length === 0) return explanation;
  return { ...explanation, notes: [...explanation.notes, METHODS_NOTE] };
}

/** Not `new URL()`, which would resolve the dot segments that the firewall must see. */
function questionFor(method: string, url: string): Question {
  if (typeof method !== 'string' || !/^[a-z-]+$/i.test(method)) {
    throw new ConfigurationError('The method must be a word such as GET.');
  }
  const parts =
    typeof url === 'string' && /^(?:https?:\/\/(?:[^/?#]*@)?([^/?#]+)|(?=\/))(.*)$/is.exec(url);
  if (!parts) {
    throw new ConfigurationError('The URL must start with /, http:// or https://, as in /admin.');
  }
  const [, host, rest = ''] = parts;
  // A client sends spaces and letters outside ASCII encoded.
  const target = rest.replace(/[ \u0080-\ud7ff\ue000-\u{10ffff}]+/gu, encodeURI);
  return {
    method: method.toUpperCase(),
    host,
    target: target.startsWith('/') ? target : `/${target}`,
  };
}
