import { ConfigurationError } from '../../core/exceptions.js';
import { currentRequest } from '../../core/scope.js';
import type { SecurityRequest } from '../../core/security-request.js';

/** A path of this site as browsers see it: with the `basePath` that a proxy strips. A URL stays as it is. */
export function browserPath(path: string): string {
  return withBasePath(currentRequest(), path);
}

/** `browserPath`, for a given request. */
export function withBasePath(request: SecurityRequest | undefined, target: string): string {
  const { basePath = '' } = (request ?? {}) as { basePath?: string };
  return target.startsWith('/') ? basePath + target : target;
}

/** Reads `basePath` or `routePrefix`. It goes into redirects and patterns as it is, so it needs no escape. */
export function prefixOption(name: string, prefix: unknown = ''): string {
  if (typeof prefix === 'string' && /^(?:\/(?!\.\.?(?:\/|$))[\w.~-]+)*$/.test(prefix))
    return prefix;
  throw new ConfigurationError(
    `${name} must be a path such as '/shop', with no slash at its end. ` +
      'Its segments may hold letters, digits and any of - . _ ~',
  );
}
