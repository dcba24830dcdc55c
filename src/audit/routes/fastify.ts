import { extend, type Listed, opaqueAt, ROOT, routesAt, servedBy } from './listing.js';
import { fastifySyntax } from './path-syntax.js';

/** The part of a Fastify instance that tells its routes. */
interface Fastify {
  ready(): PromiseLike<unknown>;
  printRoutes(options: object): string;
  hasDecorator(name: string): boolean;
}

interface Route {
  readonly method: string;
  readonly path: string;
  readonly store?: { readonly handler?: unknown };
}

/** Whether this is what `Fastify()` gives. */
export function isFastify(app: object): app is Fastify {
  return 'printRoutes' in app && 'ready' in app;
}

/** The routes of a Fastify application. It is made ready first, as plugins add theirs late. */
export async function listFastify(app: Fastify): Promise<Listed[]> {
  await app.ready();
  const routes: Route[] = [];
  const note = ({ method, path, store }: Route): object => {
    routes.push({ method, path, store });
    return {};
  };
  // The printed tree loses the prefix of a wildcard, so watch the routes as it is drawn instead.
  const tree = app.printRoutes({
    includeMeta: true,
    get buildPrettyMeta() {
      return note;
    },
    set buildPrettyMeta(_routersOwn) {},
  });
  const entries = routes.flatMap(({ method, path, store }) =>
    servedBy(routesAt(extend(ROOT, path, fastifySyntax(path)), [method], true), [store?.handler]),
  );
  if (routes.length === 0 && tree.includes('── ')) {
    entries.push(opaqueAt(ROOT, 'the routes of a Fastify version that the audit does not know'));
  }
  if (app.hasDecorator('use')) entries.push(opaqueAt(ROOT, 'any middleware added with use()'));
  return entries;
}
