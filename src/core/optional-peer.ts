import { ConfigurationError } from './exceptions.js';

/** Loads an optional peer dependency; if it is missing, the error has the install command. */
export async function importPeer<T>(
  name: string,
  purpose: string,
  load: () => Promise<T>,
): Promise<T> {
  const missing = (options?: ErrorOptions): Error =>
    new ConfigurationError(
      `${purpose} needs the package ${name}. Run: npm install ${name}`,
      options,
    );
  const loaded = await load().catch((cause: unknown) => {
    throw isMissing(cause) ? missing({ cause }) : cause;
  });
  if (isEmpty(loaded)) throw missing();
  return loaded;
}

/** Next's webpack build puts an empty module in the place of a missing peer. */
function isEmpty(module: unknown): boolean {
  if (typeof module !== 'object' || module === null) return false;
  return Object.keys(module).every((key) => key === 'default' && isEmpty(Reflect.get(module, key)));
}

function isMissing(error: unknown): boolean {
  const { code, message } = (error ?? {}) as { code?: unknown; message?: unknown };
  if (code === 'ERR_MODULE_NOT_FOUND' || code === 'MODULE_NOT_FOUND') return true;
  // The errors of Vite and of workerd have no code.
  return /^(?:Could not resolve|No such module) "/.test(String(message));
}
