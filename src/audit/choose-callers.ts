import { neededAuthorities } from '../authorization/explain-decision.js';
import { currentConfiguration } from '../method/configuration.js';
import { dryRunRule } from '../web/authorization/explain-match.js';
import type { FilterChainProxy } from '../web/filter-chain-proxy.js';
import { authenticationOf, type Caller, callerName, SIGNED_IN } from './caller.js';
import type { Case } from './coverage/cases.js';
import { judge } from './judge.js';
import { inferLevel, Level } from './levels.js';
import { judgeAlone, type MethodList, type RouteMethods } from './methods/method-list.js';
import { withMethods } from './methods/route-methods.js';
import { openRequest, type Placement } from './placement.js';
import type { Listed } from './routes/listing.js';

/** Up to ten authorities in one rule, every combination is tried. */
const MAX_COMBINATIONS = 1024;
const LEVELS = {
  denies: Level.Refused,
  depends: Level.Depends,
  unknown: Level.Depends,
  grants: Level.Granted,
};

/** The callers that the rules tell apart, and those that were asked for, by name. */
export async function chooseCallers(
  proxy: FilterChainProxy,
  requested: readonly (readonly string[])[],
  methods: MethodList,
  cases: ReadonlyMap<Listed, readonly Case[]>,
): Promise<Map<string, Caller>> {
  const request = openRequest(proxy, { method: 'GET', target: '/' });
  const callers: Caller[] = [{}, { authorities: [] }];
  callers.push(...requested.map((authorities) => ({ authorities: authorities.toSorted() })));
  for (const chain of proxy.chains) {
    const { rules } = chain.parts;
    // A new link in the hierarchy gives access to a role that no rule names.
    const superiors = rules.settings.roleHierarchy?.superiors ?? [];
    callers.push(...superiors.map((authority) => ({ authorities: [authority] })));
    // A rule has an entry for each of its patterns.
    for (const entry of new Map(rules.index.entries.map((one) => [one.target, one])).values()) {
      const levelOf = async (caller: Caller): Promise<number> => {
        const authentication = authenticationOf(caller, chain);
        return LEVELS[(await dryRunRule({ rules, request, authentication }, entry)).verdict];
      };
      callers.push(...(await toldApart(neededAuthorities(entry.target).toSorted(), levelOf)));
    }
  }
  callers.push(...(await callersOfMethods(proxy, methods, cases)));
  const named = callers
    .map((caller): [string, Caller] => [callerName(caller), caller])
    .sort(([a], [b]) => (a < b ? -1 : 1));
  return new Map([...named.filter(([, { authorities }]) => !authorities?.length), ...named]);
}

/** Those whom a method tells apart: by itself, or together with the other rules of a route. */
async function callersOfMethods(
  proxy: FilterChainProxy,
  { all, byRoute }: MethodList,
  cases: ReadonlyMap<Listed, readonly Case[]>,
): Promise<Caller[]> {
  const superiors = all.length > 0 ? currentConfiguration().settings.roleHierarchy?.superiors : [];
  const callers: Caller[] = [...(superiors ?? [])].map((one) => ({ authorities: [one] }));
  for (const method of all) {
    const levelOf = async (caller: Caller): Promise<number> =>
      LEVELS[(await judgeAlone(method, caller)).verdict];
    callers.push(...(await toldApart([...new Set(method.needed)].sort(), levelOf)));
  }
  for (const [route, methods] of byRoute) {
    for (const { placement } of cases.get(route) ?? []) {
      callers.push(...(await callersOfRoute(proxy, placement, methods)));
    }
  }
  return callers;
}

async function callersOfRoute(
  proxy: FilterChainProxy,
  placement: Placement,
  methods: RouteMethods,
): Promise<Caller[]> {
  const { rules } = await judge(proxy, placement, { authorities: [] });
  const needed = [...rules, ...methods.own, ...methods.called].flatMap((one) => one.needed);
  return toldApart([...new Set(needed)].sort(), async (caller) => {
    const byUrl = await judge(proxy, placement, caller);
    const { outcome } = await withMethods(byUrl, methods, placement, caller);
    if (outcome === 'granted') return Level.Granted;
    return outcome === 'depends' ? Level.Depends : Level.Refused;
  });
}

/** A holder of each authority that a rule names, and each caller who cannot be inferred from those. */
async function toldApart(
  needed: readonly string[],
  levelOf: (caller: Caller) => Promise<number>,
): Promise<Caller[]> {
  const chosen: Caller[] = [];
  const levels = new Map([[SIGNED_IN, await levelOf({ authorities: [] })]]);
  for (const authorities of combinationsOf(needed)) {
    for (const rememberMe of [false, true]) {
      const caller = { authorities, rememberMe };
      const [name, level] = [callerName(caller), await levelOf(caller)];
      const isSingle = authorities.length === 1 && !rememberMe;
      if (!isSingle && level === inferLevel(name, levels)) continue;
      chosen.push(caller);
      levels.set(name, level);
    }
  }
  return chosen;
}

/** The smallest first. Where there are too many, the larger are left out, but for the whole. */
function combinationsOf(names: readonly string[]): (readonly string[])[] {
  let ofSize = names.map((name) => [name]);
  const combinations = [[], ...ofSize];
  while (ofSize.length > 1) {
    ofSize = ofSize.flatMap((held) =>
      names.slice(names.indexOf(held.at(-1) ?? '') + 1).map((name) => [...held, name]),
    );
    if (combinations.length + ofSize.length > MAX_COMBINATIONS) return [...combinations, names];
    combinations.push(...ofSize);
  }
  return combinations;
}
