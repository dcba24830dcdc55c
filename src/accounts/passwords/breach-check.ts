import { hash } from 'node:crypto';
import { AuthenticationServiceException, ConfigurationError } from '../../core/index.js';
import { checkOptions, integerOption, log, originOption } from '../../plugin/index.js';

/** Asks a service whether a password has been in a breach. It is sent five characters of a hash. */
export interface BreachCheckOptions {
  /** If the service gives no usable answer in time: `allow` logs a warning, and `refuse` answers 503. */
  readonly whenDown: 'allow' | 'refuse';
  /** The hash prefix is appended to it. Default: `https://api.pwnedpasswords.com/range/`. */
  readonly url?: string;
  /** Default: 2000. */
  readonly timeoutMs?: number;
}

const PREFIX_LENGTH = 5;
const MAX_ANSWER_BYTES = 1024 * 1024;
const LINE = /^([\dA-F]{35}):(\d+)$/i;

/** Gives the function that says whether a password is known from a breach. */
export function breachCheck(options: BreachCheckOptions): (password: string) => Promise<boolean> {
  checkOptions('breachCheck', options, ['whenDown', 'url', 'timeoutMs']);
  const { whenDown, url = 'https://api.pwnedpasswords.com/range/' } = options;
  if (whenDown !== 'allow' && whenDown !== 'refuse') {
    throw new ConfigurationError(
      "breachCheck needs whenDown: 'allow' or 'refuse', for when the service does not answer.",
    );
  }
  if (typeof url !== 'string' || !URL.canParse(url) || !/^[^/]+\/\/[^/]+\//.test(url)) {
    throw new ConfigurationError(
      "breachCheck's url must be like https://api.pwnedpasswords.com/range/.",
    );
  }
  originOption("The start of breachCheck's url", new URL(url).origin);
  const timeoutMs = integerOption('timeoutMs', options.timeoutMs, 2000);

  return async (password) => {
    const digest = hash('sha1', password).toUpperCase();
    try {
      const range = await fetchRange(url + digest.slice(0, PREFIX_LENGTH), timeoutMs);
      return isListed(range, digest.slice(PREFIX_LENGTH));
    } catch (error) {
      // Not the error itself, which may hold the URL with the prefix.
      const reason = error instanceof Error ? error.message : 'unknown';
      if (whenDown === 'refuse')
        throw new AuthenticationServiceException(`The breach check failed: ${reason}`);
      log('warn', 'The breach check failed, so a password was accepted without it.', { reason });
      return false;
    }
  };
}

async function fetchRange(url: string, timeoutMs: number): Promise<string> {
  const response = await fetch(url, {
    // Padding keeps the answer's length from showing the prefix.
    headers: { 'add-padding': 'true', 'user-agent': 'wardkeep' },
    redirect: 'manual',
    signal: AbortSignal.timeout(timeoutMs),
  });
  if (response.status !== 200) {
    await response.body?.cancel();
    throw new Error(`The answer had status ${response.status}.`);
  }
  const chunks: Uint8Array[] = [];
  let size = 0;
  for await (const chunk of (response.body ?? []) as AsyncIterable<Uint8Array>) {
    size += chunk.length;
    if (size > MAX_ANSWER_BYTES) throw new Error('The answer was too long.');
    chunks.push(chunk);
  }
  return Buffer.concat(chunks).toString();
}

/** A proxy's error page must not pass for a list without this password. */
function isListed(range: string, suffix: string): boolean {
  const lines = range
    .split(/\r?\n/)
    .filter(Boolean)
    .map((line) => LINE.exec(line));
  if (lines.includes(null)) throw new Error('The answer was no list of hashes.');
  // Padding has a count of 0.
  return lines.some((line) => line?.[1]?.toUpperCase() === suffix && Number(line[2]) > 0);
}
