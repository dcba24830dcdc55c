import { once } from 'node:events';
import type { Worker } from 'node:worker_threads';
import { IS_WORKERD } from './workerd.js';

// Text, so that there is no file for a bundler to leave behind.
const SOURCE = `
const { createHash } = require('node:crypto');
const { parentPort } = require('node:worker_threads');
parentPort.on('message', async ({ algorithm, iterations, bytes, hashWasm }) => {
  const md4 = hashWasm && (await require(hashWasm).createMD4());
  for (let round = 0; round < iterations; round++) {
    bytes = md4
      ? md4.init().update(bytes).digest('binary')
      : createHash(algorithm).update(bytes).digest();
  }
  parentPort.postMessage(Uint8Array.from(bytes));
});`;

/** The hashing queue bounds how many there are. */
const idle = new Set<Worker>();

/** Whether `digestInWorker` can work here. */
export function canDigestInWorker(algorithm: string): boolean {
  return !IS_WORKERD && (algorithm !== 'MD4' || findHashWasm() !== undefined);
}

/** Applies a digest again and again in a thread, which node:crypto has no call for. */
export async function digestInWorker(
  algorithm: string,
  iterations: number,
  input: Uint8Array,
): Promise<Buffer> {
  const hashWasm = algorithm === 'MD4' && findHashWasm();
  const [worker = start()] = idle;
  idle.delete(worker);
  worker.ref();
  // A small Buffer is a view of a pool, all of which would be copied.
  worker.postMessage({ algorithm, iterations, bytes: Uint8Array.from(input), hashWasm });
  const [digest] = (await once(worker, 'message')) as [Uint8Array];
  worker.unref();
  idle.add(worker);
  return Buffer.from(digest);
}

/** A thread needs the package's own file, which a bundle may have been shipped without. */
function findHashWasm(): string | undefined {
  try {
    // Not imported, or a bundler would put its own id of the module in place of the path.
    const modules = process.getBuiltinModule('node:module');
    return modules.createRequire(import.meta.url).resolve('hash-wasm');
  } catch {
    return undefined;
  }
}

function start(): Worker {
  // Not imported, because workerd may lack the module.
  const threads = process.getBuiltinModule('node:worker_threads');
  // The application's flags, such as its loaders, have no business there.
  const worker = new threads.Worker(SOURCE, { eval: true, execArgv: [], env: {} });
  return worker.on('error', () => idle.delete(worker));
}
