import { isInPerson, trustLevel } from '../../core/identity/trust-level.js';
import { after } from '../../core/awaitable.js';
import { ipRangeMatcher } from '../../core/ip-address.js';
import { methodOf } from '../../core/options.js';
import { didYouMean } from '../../core/suggest.js';
import { tenantOf } from '../../core/tenant.js';
import { factorsNamedBy, hasAuthorityOrFactor } from '../factors/factor-authorities.js';
import { heldAuthorities, roleAuthority } from '../rule-settings.js';
import { type Compilation, literalText } from './compilation.js';
import { type Evaluator, type Frame, pipeAll } from './evaluator.js';
import { FACTOR_FUNCTIONS } from './factor-functions.js';
import { isForbiddenName, memberOf } from './properties.js';
import { requestOf } from './request-members.js';
import type { Node } from './syntax-tree.js';
import { admit, asBoolean, asString, elementsOf, isCollection } from './values.js';

type Call = Node<'name'>;
type FunctionCompiler = (compilation: Compilation, call: Call) => Evaluator;

/** The functions that take no arguments. */
const TESTS = {
  permitAll: () => true,
  denyAll: () => false,
  isAnonymous: (frame) => trustLevel(frame.authentication) === 'anonymous',
  isAuthenticated: (frame) => trustLevel(frame.authentication) !== 'anonymous',
  isRememberMe: (frame) => trustLevel(frame.authentication) === 'remember-me',
  isFullyAuthenticated: (frame) => isInPerson(frame.authentication),
} satisfies Record<string, Evaluator>;

/** The same tests as bare words, which is how Java shows a getter. */
export const TEST_WORDS: ReadonlyMap<string, Evaluator> = new Map<string, Evaluator>([
  ['permitAll', TESTS.permitAll],
  ['denyAll', TESTS.denyAll],
  ['anonymous', TESTS.isAnonymous],
  ['authenticated', TESTS.isAuthenticated],
  ['rememberMe', TESTS.isRememberMe],
  ['fullyAuthenticated', TESTS.isFullyAuthenticated],
]);

/** Every function of the language. */
export const FUNCTIONS: ReadonlyMap<string, FunctionCompiler> = new Map([
  ...Object.entries(TESTS).map(([name, test]) => [name, withoutArguments(test)] as const),
  ['hasRole', holdsAny('role', 1)],
  ['hasAnyRole', holdsAny('role', Infinity)],
  ['hasAuthority', holdsAny('authority', 1)],
  ['hasAnyAuthority', holdsAny('authority', Infinity)],
  ['hasTenantRole', holdsInTenant('roles')],
  ['hasTenantAuthority', holdsInTenant('authorities')],
  ['hasPermission', hasPermission],
  ['hasIpAddress', hasIpAddress],
  ...FACTOR_FUNCTIONS,
]);

function withoutArguments(test: Evaluator): FunctionCompiler {
  return (compilation, call) => {
    compilation.checkArity(call, 0);
    return test;
  };
}

function holdsAny(kind: 'role' | 'authority', most: number): FunctionCompiler {
  return (compilation, call) => {
    compilation.checkArity(call, 1, most);
    const prefix = kind === 'role' ? (compilation.settings?.rolePrefix ?? '') : '';
    const authorityOf = (name: unknown): string => roleAuthority(asString(name), prefix);
    const args = call.args ?? [];
    const named = args
      .flatMap((argument) => (argument.kind === 'list' ? argument.items : argument))
      .flatMap((argument) => literalText(argument) ?? [])
      .map(authorityOf);
    named.forEach((authority) => compilation.authorities.add(authority));
    const factors = factorsNamedBy(named);
    compilation.factors.push(...factors);
    if (args.every((argument) => literalText(argument) !== undefined)) {
      const holds = factors.length > 0 ? holdsOrProves : holdsOneOf;
      return (frame) => holds(named, frame);
    }
    const namesIn = (value: unknown): unknown[] =>
      most > 1 && isCollection(value) ? elementsOf(value) : [value];
    return pipeAll(
      args.map((argument) => compilation.value(argument)),
      (values, frame) => holdsOrProves(values.flatMap(namesIn).map(authorityOf), frame),
    );
  };
}

function holdsOneOf(wanted: readonly string[], frame: Frame): boolean {
  const held = heldAuthorities(frame.authentication, frame.roleHierarchy);
  for (const authority of wanted) if (held.includes(authority)) return true;
  return false;
}

/** `holdsOneOf`, where a name may stand for a factor. */
function holdsOrProves(wanted: readonly string[], frame: Frame): boolean {
  const { authentication, roleHierarchy, assumed } = frame;
  const held = heldAuthorities(authentication, roleHierarchy);
  return wanted.some((name) => hasAuthorityOrFactor(name, held, authentication, assumed));
}

function holdsInTenant(kind: 'roles' | 'authorities'): FunctionCompiler {
  return (compilation, call) => {
    compilation.checkArity(call, 1);
    compilation.dependsOnData = true;
    const written = literalText(call.args?.[0]);
    if (written !== undefined) compilation.tenantNames.push({ kind, name: written });
    return pipeAll(
      (call.args ?? []).map((argument) => compilation.value(argument)),
      ([name], { authentication }) => {
        const wanted = asString(name);
        return tenantOf(authentication)?.[kind].includes(wanted) ?? false;
      },
    );
  };
}

function hasPermission(compilation: Compilation, call: Call): Evaluator {
  compilation.checkArity(call, 2, 3);
  const evaluator = compilation.settings?.permissionEvaluator;
  const ask = methodOf('permissionEvaluator', evaluator ?? (() => false), 'hasPermission');
  return pipeAll(applicationArguments(compilation, call), (values, { authentication, object }) => {
    const type = values.length === 2 ? undefined : asString(values[1]);
    const elements = object.kind === 'method' ? object.filterElements : undefined;
    const more: [string?, (readonly unknown[])?] = type === undefined ? [] : [type];
    if (elements) more[1] = elements;
    const answer = ask(authentication, values[0], values.at(-1), ...more);
    return after(answer, asBoolean);
  });
}

function hasIpAddress(compilation: Compilation, call: Call): Evaluator {
  if (compilation.scope.kind !== 'request') {
    compilation.fail(call, 'hasIpAddress() works only in a URL rule.');
  }
  compilation.checkArity(call, 1);
  compilation.dependsOnData = true;
  const args = call.args ?? [];
  const range = literalText(args[0]);
  if (range === undefined) {
    return pipeAll(
      args.map((argument) => compilation.value(argument)),
      ([value], frame) => ipRangeMatcher(asString(value))(requestOf(frame).remoteAddress),
    );
  }
  try {
    const matches = ipRangeMatcher(range);
    return (frame) => matches(requestOf(frame).remoteAddress);
  } catch (error) {
    compilation.fail(args[0] ?? call, (error as Error).message);
  }
}

/** Compiles `@helper.method(…)`. Both names are checked once the settings are known. */
export function compileHelperCall(compilation: Compilation, call: Node<'helper'>): Evaluator {
  const { method } = call;
  if (isForbiddenName(method)) compilation.fail(call, `An expression cannot call "${method}".`);
  const args = applicationArguments(compilation, call);
  if (!compilation.settings) return TESTS.denyAll;
  const helper = registeredHelper(compilation, call);
  return pipeAll(args, (values) => after(helper[method]?.(...values), admit));
}

type Helper = Record<string, (...args: unknown[]) => unknown>;

function registeredHelper(compilation: Compilation, call: Node<'helper'>): Helper {
  const helpers = compilation.settings?.helpers ?? {};
  const helper = Object.hasOwn(helpers, call.helper) ? helpers[call.helper] : undefined;
  if (!helper) {
    const hint = didYouMean(call.helper, Object.keys(helpers)) || ' Add it to the helpers option.';
    compilation.fail(call, `No helper is named "${call.helper}".${hint}`);
  }
  const method = memberOf(helper, call.method);
  // A class may be a helper, for its static methods. Its call, apply and bind are not among them.
  if (typeof method !== 'function' || method === memberOf(Function.prototype, call.method)) {
    const parent = Object.getPrototypeOf(helper) as object | null;
    const names = [helper, parent ?? {}].flatMap((holder) => Object.getOwnPropertyNames(holder));
    const others = names.filter((name) => name !== call.method && !(name in Function));
    const hint = didYouMean(call.method, others);
    compilation.fail(call, `The helper "${call.helper}" has no method "${call.method}".${hint}`);
  }
  return helper as Helper;
}

/** Arguments for the application's own code, which alone may be handed the whole request. */
function applicationArguments(compilation: Compilation, call: Call | Node<'helper'>): Evaluator[] {
  compilation.dependsOnData = true;
  return (call.args ?? []).map((argument) =>
    compilation.isRequest(argument) ? requestOf : compilation.value(argument),
  );
}
