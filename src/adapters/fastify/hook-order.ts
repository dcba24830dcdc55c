import type { FastifyInstance } from 'fastify';
import { ConfigurationError } from '../../core/exceptions.js';
import { sourceHas } from '../function-source.js';

interface Hook {
  readonly name: string;
}

/**
 * Moves the chain's hook in front of those that may answer for a part of the application: a
 * plugin's own, and the one that runs Express-style middleware. Fastify has no public way to.
 */
export function runBeforePartialHooks(app: FastifyInstance): void {
  const shared = new Set(requestHooks(app));
  runBefore(app, (hook) => !shared.has(hook) || isMiddie(hook));
}

function isMiddie(hook: Hook): boolean {
  return (
    sourceHas(hook, ['.raw.originalUrl', '.raw.hostname', '.run(']) || hook.name === 'runMiddie'
  );
}

/** Moves the chain's hook in front of every hook that `mustWait`, in `app` and in its plugins. */
export function runBefore(app: FastifyInstance, mustWait: (hook: Hook) => boolean): void {
  const hooks = requestHooks(app);
  const first = hooks.findIndex(mustWait);
  if (first !== -1) {
    const rest = hooks.splice(first);
    hooks.push(...rest.filter(isChain), ...rest.filter((hook) => !isChain(hook)));
  }
  for (const plugin of list<FastifyInstance>(internal(app, 'fastify.children')))
    runBefore(plugin, mustWait);
}

function isChain({ name }: Hook): boolean {
  return name === 'wardkeep';
}

function requestHooks(app: FastifyInstance): Hook[] {
  return list((internal(app, 'fastify.hooks') as { onRequest?: unknown } | undefined)?.onRequest);
}

function internal(app: FastifyInstance, name: string): unknown {
  const key = Object.getOwnPropertySymbols(app).find(({ description }) => description === name);
  return key && Reflect.get(app, key);
}

function list<T>(value: unknown): T[] {
  if (Array.isArray(value)) return value as T[];
  throw new ConfigurationError('Wardkeep does not know this Fastify. Use Fastify 5.');
}
