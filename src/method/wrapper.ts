import { ConfigurationError } from '../core/exceptions.js';
import type { Check } from './checks.js';
import { labelOf, type Site, verifyLater } from './configuration.js';
import { Interceptor } from './interceptor.js';
import { copyMetadata } from './metadata.js';
import { noteMethod } from './registry.js';
import type { AnyFunction } from './rule-types.js';

/** How a function hands over its result, which its wrapper must do too. */
type Style = 'Function' | 'AsyncFunction' | 'GeneratorFunction' | 'AsyncGeneratorFunction';

/** What `wrap` is told about the function. */
export interface WrapOptions {
  readonly site: Site;
  /** True if the wrapper takes the function's place, so that nothing else can call that. */
  readonly replaces?: boolean;
  /** Known to return a promise, though perhaps not `async`. */
  readonly returnsPromise?: boolean;
  /** Sees the `this` of each call. */
  readonly onCall?: (target: unknown) => void;
}

const wrappers = new WeakMap<
  object,
  { readonly interceptor: Interceptor; readonly style: Style }
>();

/** The interceptor behind a function that `wrap` made. */
export function interceptorOf(method: unknown): Interceptor | undefined {
  return typeof method === 'function' ? wrappers.get(method)?.interceptor : undefined;
}

/**
 * A new function that makes `checks` around `method`. If that is a wrapper itself, the new one takes
 * over its checks, so that the phases keep their order however decorators are stacked.
 */
export function wrap(
  method: AnyFunction,
  checks: readonly Check[],
  { site, replaces, returnsPromise, onCall }: WrapOptions,
): AnyFunction {
  const inner = wrappers.get(method);
  const body = inner?.interceptor.body ?? method;
  const ownStyle = inner?.style ?? styleOf(body);
  // A generator stays one, whatever its metadata says.
  const style = returnsPromise && ownStyle === 'Function' ? 'AsyncFunction' : ownStyle;
  for (const check of checks) checkFit(check, body, site);
  for (const check of checks) verifyLater(check, site);
  const interceptor = new Interceptor(
    body,
    [...checks, ...(inner?.interceptor.checks ?? [])],
    site,
  );
  const wrapper = wrapperFor(style, interceptor, onCall);
  copyMetadata(method, wrapper);
  wrappers.set(wrapper, { interceptor, style });
  noteMethod(interceptor, replaces ? inner?.interceptor : undefined);
  return wrapper;
}

function wrapperFor(
  style: Style,
  interceptor: Interceptor,
  onCall: WrapOptions['onCall'],
): AnyFunction {
  async function promised(this: unknown, ...args: unknown[]): Promise<unknown> {
    onCall?.(this);
    return interceptor.callWhenGranted(this, args);
  }
  if (style === 'AsyncFunction') return promised;
  if (style === 'AsyncGeneratorFunction') {
    // The caller is judged now, not whoever iterates. A refusal comes with the first next().
    return function (this: unknown, ...args: unknown[]) {
      const started = promised.apply(this, args) as Promise<AsyncGenerator>;
      started.catch(() => undefined);
      return delegateTo(started);
    };
  }
  return function (this: unknown, ...args: unknown[]) {
    onCall?.(this);
    return interceptor.callNow(this, args);
  };
}

async function* delegateTo(started: Promise<AsyncGenerator>): AsyncGenerator {
  return (yield* await started) as unknown;
}

function styleOf(body: AnyFunction): Style {
  // Unlike util.types, the tag also sees through bind().
  return (Reflect.get(body, Symbol.toStringTag) as Style | undefined) ?? 'Function';
}

function checkFit({ phase, filterIndex }: Check, body: AnyFunction, site: Site): void {
  if (phase.startsWith('post') && styleOf(body).includes('Generator')) {
    throw new ConfigurationError(
      `${phase} cannot judge ${labelOf(site)}, which is a generator. Return an array instead.`,
    );
  }
  if (phase === 'preFilter' && filterIndex === undefined && body.length > 1) {
    throw new ConfigurationError(
      `${labelOf(site)} has several parameters. Say which to filter, as in { filterTarget: 'p0' }.`,
    );
  }
}
