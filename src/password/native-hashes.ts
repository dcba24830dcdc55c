import { createRequire } from 'node:module';
import type * as Argon2 from '@node-rs/argon2';
import type * as Bcrypt from '@node-rs/bcrypt';

// esbuild and Vite stop at a native binary, so they must not see these packages imported. They do
// not follow createRequire(). Next does, and then ships the binary beside its own output.

/** Loads the native argon2. Rejects where there is none. */
export async function loadNativeArgon2(): Promise<typeof Argon2> {
  try {
    return createRequire(import.meta.url)('@node-rs/argon2') as typeof Argon2;
  } catch {
    return importUnbundled('@node-rs/argon2');
  }
}

/** Loads the native bcrypt. Rejects where there is none. */
export async function loadNativeBcrypt(): Promise<typeof Bcrypt> {
  try {
    return createRequire(import.meta.url)('@node-rs/bcrypt') as typeof Bcrypt;
  } catch {
    return importUnbundled('@node-rs/bcrypt');
  }
}

/** For a CommonJS bundle, which has no `import.meta`. */
function importUnbundled<T>(name: string): Promise<T> {
  return import(/* webpackIgnore: true */ /* @vite-ignore */ name) as Promise<T>;
}
