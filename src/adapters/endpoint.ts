import { ConfigurationError } from '../core/exceptions.js';

/** Where a host that has one URL is mounted. */
export class HostEndpoint {
  /** Matches the endpoint in any letter case and with any escapes, as some router would. */
  readonly #spellings: RegExp;

  /** `example` is shown if `path` is not valid. */
  constructor(path: unknown, example: string) {
    if (!isEndpoint(path)) {
      throw new ConfigurationError(
        `endpoint must be a path such as '${example}', with no wildcard and no slash at its end.`,
      );
    }
    const source = path.replace(/\/$/, '').replace(/[^/]/g, (character) => {
      const codes = [character.toLowerCase(), character.toUpperCase()].map(hex);
      return `(?:\\x${hex(character)}|%${codes.join('|%')})`;
    });
    this.#spellings = new RegExp(`^${source}(?=/|$)`, 'i');
  }

  /** The endpoint as `rawPath` spells it, or undefined if the path is not at or below it. */
  prefixOf(rawPath: string): string | undefined {
    return this.#spellings.exec(rawPath)?.[0];
  }
}

/** Whether `path` can be an endpoint: plain segments, with no variable or wildcard. */
export function isEndpoint(path: unknown): path is string {
  return typeof path === 'string' && /^(?:\/|(?:\/[\w.~-]+)+)$/.test(path);
}

function hex(character: string): string {
  return character.charCodeAt(0).toString(16);
}
