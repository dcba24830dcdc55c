import { currentUser } from '../../core/context-holder.js';
import { ConfigurationError } from '../../core/exceptions.js';
import { runInScope } from '../../core/scope.js';
import type { Principal } from '../../core/user-details.js';
import type { AnyFunction } from '../../method/rule-types.js';
import { secured, type SecuredOptions } from '../../method/secured.js';
import { currentExchange } from '../../web/exchange.js';
import type { FilterChainProxy } from '../../web/filter-chain-proxy.js';
import { refusalOf } from '../refusal.js';
import { runHiddenFromCaches } from './cached-functions.js';
import { type Caller, requestHeaders, verifyCaller } from './caller.js';
import { handOverCookies, pendingCookies } from './cookies.js';
import { interrupt } from './denials.js';

type Result<Method extends AnyFunction> = Awaited<ReturnType<Method>>;

/** `Method`, once it has to wait for its caller to be verified. */
type Guarded<Method extends AnyFunction> = (...args: Parameters<Method>) => Promise<Result<Method>>;

/** What pages and server actions use. Each verifies the caller itself, and makes a render dynamic. */
export interface NextGuards {
  /** The signed-in user, or undefined. */
  readonly currentUser: () => Promise<Principal | undefined>;
  /** Runs a server component as its caller. `rules` are those of `secured`. */
  readonly page: <Method extends AnyFunction, Text extends string = string>(
    component: Method,
    rules?: SecuredOptions<Method, Text>,
  ) => Guarded<Method>;
  /** Runs a server action as its caller. It needs `rules`, as it can be posted to any page's URL. */
  readonly action: <Method extends AnyFunction, Text extends string = string>(
    action: Method,
    rules: SecuredOptions<Method, Text>,
  ) => Guarded<Method>;
}

/** The guards for the chain that takes `path`. Default: the application's root. */
export function guardsFor(chains: FilterChainProxy, path?: string): NextGuards {
  /** The components of one render share a caller, and so one look-up of the session. */
  const renders = new WeakMap<object, { cookie: string | null; caller: Promise<Caller> }>();
  const verify = (headers: Headers): Promise<Caller> =>
    verifyCaller(chains, path ?? rootPath(chains), headers);

  async function callerOfRender(): Promise<Caller> {
    const { request, headers } = await requestHeaders();
    const cookie = headers.get('cookie');
    let render = renders.get(request);
    if (render?.cookie !== cookie)
      renders.set(request, (render = { cookie, caller: verify(headers) }));
    return render.caller;
  }

  return {
    async currentUser() {
      const chain = currentExchange()?.chain;
      if (path !== undefined || !chains.chains.some((own) => own === chain))
        return runInScope((await callerOfRender()).exchange, currentUser);
      // Inside a guard, which has verified the caller. Next must still learn that this is private,
      // and then refuses it in a cached function.
      await requestHeaders();
      return currentUser();
    },

    page<Method extends AnyFunction, Text extends string>(
      component: Method,
      rules?: SecuredOptions<Method, Text>,
    ): Guarded<Method> {
      const render = withRules('page', component, rules);
      return async (...args): Promise<Result<Method>> => {
        const caller = await callerOfRender();
        const before = pendingCookies(caller.lifecycle).join();
        const result = await runAs(caller, render, args);
        if (pendingCookies(caller.lifecycle).join() === before) return result;
        throw new ConfigurationError(
          'Next lets no page set a cookie, so a page cannot sign in or out, open a session, or ' +
            'make the first CSRF token of a signed-out visitor. Do that in a server action.',
        );
      };
    },

    action<Method extends AnyFunction, Text extends string>(
      action: Method,
      rules: SecuredOptions<Method, Text>,
    ): Guarded<Method> {
      if (rules === undefined) {
        throw new ConfigurationError(
          "A server action can be posted to any page's URL, so no URL rule guards it. Give it " +
            "its own: action(fn, { preAuthorize: 'isAuthenticated()' }), or 'permitAll'.",
        );
      }
      const run = withRules('action', action, rules);
      return async (...args): Promise<Result<Method>> => {
        const caller = await verify((await requestHeaders()).headers);
        try {
          return await runAs(caller, run, args);
        } finally {
          await handOverCookies(caller.lifecycle);
        }
      };
    },
  };
}

/** `fn` behind method security, if there are `rules`. */
export function withRules<Method extends AnyFunction, Text extends string>(
  owner: string,
  fn: Method,
  rules: SecuredOptions<Method, Text> | undefined,
): Method {
  if (typeof fn !== 'function') throw new ConfigurationError(`${owner}() takes a function first.`);
  return rules === undefined ? fn : secured(fn, rules);
}

async function runAs<Method extends AnyFunction>(
  { exchange, lifecycle, refusedWith }: Caller,
  fn: Method,
  args: Parameters<Method>,
): Promise<Result<Method>> {
  if (refusedWith !== undefined) return interrupt(refusedWith, exchange.chain);
  try {
    return await runHiddenFromCaches(exchange, () => fn(...args) as Result<Method>);
  } catch (error) {
    const status = runInScope(exchange, refusalOf, error)?.status;
    if (status !== 401 && status !== 403 && status !== 404) throw error;
    return await interrupt(status, exchange.chain);
  } finally {
    // Waits for writes to the session. One that failed must not pass for a success.
    await lifecycle.conclude();
    if (lifecycle.takeAnswer()) await Promise.reject(new Error('The session was not saved.'));
  }
}

/** Two chains with logins may have different users, and a guess could let in the wrong ones. */
function rootPath({ chains }: FilterChainProxy): string {
  if (chains.filter(({ parts }) => parts.logins.pages.enabled).length <= 1) return '/';
  throw new ConfigurationError(
    'Several chains have a login, and Next does not tell a page its URL. Name the one that ' +
      "applies: forPath('/admin').page(…).",
  );
}
