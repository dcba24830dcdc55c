import { AuthenticationServiceException } from './exceptions.js';

/** How much of another server's answer is read, unless an option says otherwise. */
export const MAX_ANSWER_BYTES = 1024 * 1024;

/** The 503 for an endpoint that cannot be used. It leaves out the URL's query and password. */
export function unavailable(
  url: string | URL,
  reason: string,
  cause?: unknown,
): AuthenticationServiceException {
  const { origin, pathname } = new URL(url);
  return new AuthenticationServiceException(`${origin}${pathname} is unavailable: ${reason}.`, {
    cause,
  });
}

/** Runs one call to `url`, and aborts it after `timeoutMs`. Every failure becomes a 503. */
export async function callRemote<T>(
  url: string | URL,
  timeoutMs: number,
  call: (signal: AbortSignal) => Promise<T>,
): Promise<T> {
  const deadline = new AbortController();
  let timer: NodeJS.Timeout | undefined;
  // A race as well as a signal, because a DNS look-up cannot be aborted.
  const expired = new Promise<never>((_resolve, reject) => {
    timer = setTimeout(() => reject(new Error(`No answer in ${timeoutMs} ms`)), timeoutMs);
  });
  try {
    return await Promise.race([call(deadline.signal), expired]);
  } catch (cause) {
    deadline.abort();
    if (cause instanceof AuthenticationServiceException) throw cause;
    throw unavailable(url, reasonOf(cause), cause);
  } finally {
    clearTimeout(timer);
  }
}

/** Reads a whole body, or throws as soon as it passes `maxBytes`. An empty one gives null. */
export async function readAnswer(
  body: AsyncIterable<Uint8Array> | null,
  maxBytes: number,
): Promise<Buffer<ArrayBuffer> | null> {
  const chunks: Uint8Array[] = [];
  let length = 0;
  for await (const chunk of body ?? []) {
    length += chunk.length;
    if (length > maxBytes) throw new Error('Its answer is too large');
    chunks.push(chunk);
  }
  return length === 0 ? null : Buffer.concat(chunks);
}

/** `fetch` says only "fetch failed". Its cause tells a refused connection from a bad certificate. */
function reasonOf(error: unknown): string {
  if (!(error instanceof Error)) return 'It failed';
  const code = ((error.cause ?? error) as { code?: unknown }).code;
  return typeof code === 'string' ? code : error.message;
}
