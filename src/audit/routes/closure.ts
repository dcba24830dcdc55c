import type { Runtime, Session } from 'node:inspector/promises';

/** What a function holds that no property shows. */
export interface Hidden {
  /** The variables that it closes over, the innermost scope first, without the global one. */
  readonly scopes: readonly Readonly<Record<string, unknown>>[];
  /** Set if `bind` made it. */
  readonly bound?: { readonly target: unknown; readonly self: unknown };
}

/** Looks inside functions and objects, and runs none of their code. */
export interface Inspector {
  hiddenIn(fn: object): Promise<Hidden>;
  /** A list of the field's value, or an empty one. `name` has its `#`. */
  privateField(holder: object, name: string): Promise<unknown[]>;
}

type Properties = Runtime.GetPropertiesReturnType & {
  privateProperties?: readonly { name: string; value?: Runtime.RemoteObject }[];
};
type ScopeList = readonly { description: string; object: Record<string, unknown> }[];

const BLIND: Inspector = {
  hiddenIn: async () => ({ scopes: [] }),
  privateField: async () => [],
};

/**
 * Lends an inspector. Its session is in-process and opens no port. Where the runtime has none, it
 * finds nothing.
 */
export async function withInspector<T>(use: (inspector: Inspector) => Promise<T>): Promise<T> {
  let session: Session;
  try {
    session = new (await import('node:inspector/promises')).Session();
    session.connect();
  } catch {
    return use(BLIND);
  }
  // The inspector can name an object only by evaluating an expression.
  const key = `wardkeep:${crypto.randomUUID()}`;
  const box: { value?: unknown } = {};
  Reflect.set(process, key, box);
  try {
    return await use(inspectorOn(session, box, `process['${key}'].value`));
  } finally {
    Reflect.deleteProperty(process, key);
    session.disconnect();
  }
}

/**
 * The values that a function closes over. Express keeps a mounted application nowhere else, and
 * the only other way to it is to send it a request.
 */
export async function closedOverValues(fn: object): Promise<unknown[]> {
  const { scopes } = await withInspector((inspector) => inspector.hiddenIn(fn));
  return Object.values(scopes[0] ?? {});
}

/** All calls pass their values through the one box, so they must be made one after another. */
function inspectorOn(session: Session, box: { value?: unknown }, expression: string): Inspector {
  async function propertiesOf(value: object): Promise<Properties> {
    box.value = value;
    const { objectId = '' } = (await session.post('Runtime.evaluate', { expression })).result;
    return session.post('Runtime.getProperties', { objectId, ownProperties: true });
  }

  async function valueIn(list: Properties['privateProperties'], name: string): Promise<unknown[]> {
    const objectId = list?.find((one) => one.name === name)?.value?.objectId;
    if (objectId === undefined) return [];
    box.value = undefined;
    const functionDeclaration = `function () { ${expression} = this; }`;
    await session.post('Runtime.callFunctionOn', { objectId, functionDeclaration });
    // In a list, so that an object with a `then` is not awaited.
    return [box.value];
  }

  async function hiddenIn(fn: object): Promise<Hidden> {
    const { internalProperties } = await propertiesOf(fn);
    const [target] = await valueIn(internalProperties, '[[TargetFunction]]');
    if (target) {
      const [self] = await valueIn(internalProperties, '[[BoundThis]]');
      return { scopes: [], bound: { target, self } };
    }
    const [list = []] = await valueIn(internalProperties, '[[Scopes]]');
    const scopes = Array.from(list as ScopeList).filter((one) => one.description !== 'Global');
    return { scopes: scopes.map(({ object }) => object) };
  }

  return {
    hiddenIn: (fn) => hiddenIn(fn).catch(() => BLIND.hiddenIn(fn)),
    privateField: (holder, name) =>
      propertiesOf(holder)
        .then(({ privateProperties }) => valueIn(privateProperties, name))
        .catch(() => []),
  };
}
