import { attempt } from './awaitable.js';
import { ConfigurationError } from './exceptions.js';
import { sharedByCopies } from './package-copies.js';

/** The part of pino, or of `console`, that Wardkeep uses. */
export interface Logger {
  info(fields: object, message: string): unknown;
  warn(fields: object, message: string): unknown;
  error(fields: object, message: string): unknown;
}

const shared = sharedByCopies<{ logger?: Logger | undefined }>('logger', () => ({}));

/**
 * Sends Wardkeep's warnings and errors, and the explanation of every refusal (at `info`), to
 * `next`. Without a logger, warnings and errors go to standard error and refusals go nowhere.
 */
export function setLogger(next: Logger | undefined): void {
  const levels = ['info', 'warn', 'error'] as const;
  if (next !== undefined && levels.some((level) => typeof next[level] !== 'function')) {
    throw new ConfigurationError('A logger needs info, warn and error methods, as console has.');
  }
  shared.logger = next;
}

/** Whether anyone reads `info`, so that explanations are built only when they are wanted. */
export function hasLogger(): boolean {
  return shared.logger !== undefined;
}

/** Writes one entry. Errors go in `fields.err`. A logger that fails changes no decision. */
export function log(level: keyof Logger, message: string, fields: object = {}): void {
  if (level === 'info' && !shared.logger) return;
  const line = escapeControlCharacters(message);
  void attempt(
    () => {
      if (shared.logger) return shared.logger[level](fields, line);
      console[level](`[wardkeep] ${line}`, ...(Object.keys(fields).length > 0 ? [fields] : []));
    },
    () => undefined,
  );
}

/** Keeps a caller's text from forging a line, or steering a terminal. */
export function escapeControlCharacters(text: string): string {
  return text.replace(
    /[\p{Cc}\u2028\u2029\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}
