import { types } from 'node:util';
import type { DeclaredMethod } from '../../method/registry.js';
import { interceptorOf } from '../../method/wrapper.js';
import type { Inspector } from '../routes/closure.js';
import { referencesIn, sourceOf } from './source-text.js';

/** The secured methods on one way through a route. */
export interface FoundMethods {
  /** Those that are its handlers, so that every request meets their rules. */
  readonly own: readonly DeclaredMethod[];
  /** Those that its code refers to. Whether a request gets to them is unknown. */
  readonly called: readonly DeclaredMethod[];
}

/** A function, and its `this` if that is known. */
interface Callee {
  readonly fn: object;
  readonly self?: unknown;
}

interface References {
  readonly callees: readonly Callee[];
  /** Methods that fit a call on an unknown `this` by their name. */
  readonly namesakes: readonly DeclaredMethod[];
}

/** How many calls away from a handler a secured method is still found. */
const MAX_DEPTH = 3;
/** How many functions are looked into on the way from a Nest route to its controller's method. */
const MAX_NEST_WRAPPERS = 24;

/** Finds the secured methods behind route handlers, by their source and closures. It runs none. */
export class HandlerSearch {
  readonly #inspector: Inspector;
  readonly #declared: readonly DeclaredMethod[];
  readonly #isNest: boolean;
  readonly #references = new Map<object, Map<unknown, References>>();

  constructor(inspector: Inspector, declared: readonly DeclaredMethod[], isNest: boolean) {
    this.#inspector = inspector;
    this.#declared = declared;
    this.#isNest = isNest;
  }

  async methodsBehind(handlers: readonly unknown[]): Promise<FoundMethods> {
    let level: Callee[] = [];
    for (const fn of handlers.filter((one) => typeof one === 'function')) {
      const handler = await this.#unbind({ fn });
      level.push((this.#isNest && (await this.#controllerMethod(handler.fn))) || handler);
    }
    const own = level.flatMap(({ fn }) => interceptorOf(fn) ?? []);
    const called = new Set<DeclaredMethod>();
    const seen = new Set<References>();
    for (let depth = 0; depth < MAX_DEPTH; depth++) {
      const next: Callee[] = [];
      for (const callee of level) {
        const references = await this.#referencesOf(callee);
        if (seen.has(references)) continue;
        seen.add(references);
        next.push(...references.callees);
        references.namesakes.forEach((method) => called.add(method));
      }
      next.flatMap(({ fn }) => interceptorOf(fn) ?? []).forEach((method) => called.add(method));
      level = next;
    }
    return { own, called: [...called] };
  }

  async #unbind(callee: Callee): Promise<Callee> {
    if (!isNative(callee.fn)) return callee;
    const { bound } = await this.#inspector.hiddenIn(callee.fn);
    return bound ? this.#unbind({ fn: bound.target as object, self: bound.self }) : callee;
  }

  /** Nest wraps a controller's method several times. The innermost wrapper holds it and its instance. */
  async #controllerMethod(handler: object): Promise<Callee | undefined> {
    const wrappers = new Set([handler]);
    for (const wrapper of wrappers) {
      if (interceptorOf(wrapper) || wrappers.size > MAX_NEST_WRAPPERS) break;
      // The outermost scope is the module's, which holds nothing of one route.
      const scopes = (await this.#inspector.hiddenIn(wrapper)).scopes.slice(0, -1);
      const scope = Object.fromEntries(scopes.reverse().flatMap((one) => Object.entries(one)));
      const { instance, callback, methodName } = scope;
      // A request-scoped controller is made for each request, so its method is looked up by name.
      const fn = typeof methodName === 'string' ? dataOf(instance, methodName) : callback;
      if (isObject(instance) && typeof fn === 'function') return { fn, self: instance };
      for (const inner of Object.values(scope))
        if (typeof inner === 'function') wrappers.add(inner);
    }
    return undefined;
  }

  async #referencesOf({ fn, self }: Callee): Promise<References> {
    const bySelf = this.#references.get(fn) ?? new Map<unknown, References>();
    const references = bySelf.get(self) ?? (await this.#read(interceptorOf(fn)?.body ?? fn, self));
    this.#references.set(fn, bySelf.set(self, references));
    return references;
  }

  async #read(unbound: object, given: unknown): Promise<References> {
    const { fn, self } = await this.#unbind({ fn: unbound, self: given });
    const [callees, namesakes]: [Callee[], DeclaredMethod[]] = [[], []];
    const source = sourceOf(fn);
    if (isNative(fn) || /^class\b/.test(source)) return { callees, namesakes };
    const { scopes } = await this.#inspector.hiddenIn(fn);
    for (const [root = '', ...path] of referencesIn(source)) {
      const start = root === 'this' ? self : scopes.find((scope) => root in scope)?.[root];
      const callee = await this.#follow(start, path);
      if (callee) callees.push(await this.#unbind(callee));
      // Nothing shows the `this` of an arrow function.
      else if (root === 'this' && !isObject(self)) {
        namesakes.push(...this.#declared.filter(({ site }) => site.name === path.at(-1)));
      }
    }
    return { callees, namesakes };
  }

  /** The last function on the way along `path`. For `fn.call` and its kin, that is `fn`. */
  async #follow(start: unknown, path: readonly string[]): Promise<Callee | undefined> {
    let callee: Callee | undefined = typeof start === 'function' ? { fn: start } : undefined;
    let holder = start;
    for (const name of path) {
      if (!isObject(holder)) break;
      const [value] = name.startsWith('#')
        ? await this.#inspector.privateField(holder, name)
        : [dataOf(holder, name)];
      if (typeof value === 'function' && value !== dataOf(Function.prototype, name)) {
        callee = { fn: value, self: holder };
      }
      holder = value;
    }
    return callee;
  }
}

function isObject(value: unknown): value is object {
  return typeof value === 'function' || (typeof value === 'object' && value !== null);
}

function isNative(fn: object): boolean {
  return /\{\s*\[native code\]\s*\}$/.test(sourceOf(fn));
}

/** A property's value. No proxy is asked, and no getter but the export of a compiled module. */
function dataOf(holder: unknown, name: string): unknown {
  for (let at = holder; isObject(at) && !types.isProxy(at); at = Object.getPrototypeOf(at)) {
    try {
      const found = Object.getOwnPropertyDescriptor(at, name);
      if (!found) continue;
      return Object.hasOwn(at, '__esModule') ? Reflect.get(at, name) : found.value;
    } catch {
      // An export that its module has not set yet.
      return undefined;
    }
  }
  return undefined;
}
