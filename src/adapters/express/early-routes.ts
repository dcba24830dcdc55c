import { sourceHas, takesOnly, unwrapped } from '../function-source.js';
import { methodLabel } from '../installation.js';
import type { Layer } from './internals.js';

/** What is in the source of the function that Express puts around a sub-application. */
const MOUNTED_APPLICATION = ['.app', '.handle(', '.request', '.response'];
/** What is in the source of `express.static()`. */
const STATIC_FILES = ['GET, HEAD', 'directory', '.pipe('];

/** Names what in `stack` answers requests. Middleware for all paths is taken to pass them on. */
export function earlyRoutes(stack: readonly Layer[], prefix = ''): string[] {
  return stack.flatMap((layer) => {
    const { route, name } = layer;
    const handle = unwrapped(layer.handle);
    if (route) return `${methodLabel(Object.keys(route.methods))} ${prefix}${String(route.path)}`;
    const path = prefix + mountPath(layer);
    const place = path || '/';
    if (handle.stack) {
      // Routes can still be added to an empty router.
      const routes = earlyRoutes(handle.stack, path);
      return routes.length > 0 ? routes : `the router at ${place}`;
    }
    if (isApplication(layer)) return `the application at ${place}`;
    if (isStaticFiles(layer)) return `the static files at ${place}`;
    // Express itself goes by this number: it never gives such a function an ordinary request.
    const isErrorHandler = handle.length === 4;
    const takesNoNext = takesOnly(handle, 2);
    return (path && !isErrorHandler) || takesNoNext ? `the handler ${name} at ${place}` : [];
  });
}

// A name is only further evidence, for a wrapper that keeps the name and hides the source.
function isApplication({ handle, name }: Layer): boolean {
  const isBare = 'handle' in handle && 'set' in handle;
  return isBare || sourceHas(handle, MOUNTED_APPLICATION) || ['mounted_app', 'app'].includes(name);
}

function isStaticFiles({ handle, name }: Layer): boolean {
  return sourceHas(handle, STATIC_FILES) || name === 'serveStatic';
}

function mountPath({ slash, rawPath, regexp }: Layer): string {
  if (slash || regexp?.fast_slash) return '';
  if (typeof rawPath === 'string') return rawPath;
  const source = regexp?.source.replace(/^\^|\\\/\?\(\?=\\\/\|\$\)$/g, '').replaceAll('\\', '');
  return source ?? '(a path)';
}
