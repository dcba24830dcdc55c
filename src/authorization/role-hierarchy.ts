import { ConfigurationError } from '../core/exceptions.js';

/**
 * Says which authorities imply which others.
 *
 * @example new RoleHierarchy('ROLE_ADMIN > ROLE_STAFF > ROLE_USER\nROLE_STAFF > doc:write')
 */
export class RoleHierarchy {
  readonly #implied = new Map<string, Set<string>>();

  /** Takes one chain a line. A cycle, or a line that is not a chain, throws. */
  constructor(text: string) {
    const direct = parse(text);
    for (const authority of direct.keys()) {
      const implied = new Set(direct.get(authority));
      // A Set's iterator also visits what is added meanwhile.
      for (const lower of implied) direct.get(lower)?.forEach((next) => implied.add(next));
      if (implied.has(authority)) {
        throw new ConfigurationError(
          `The role hierarchy has a cycle: ${authority} implies itself. Remove one of its links.`,
        );
      }
      this.#implied.set(authority, implied);
    }
  }

  /** @internal The authorities that imply others. */
  get superiors(): string[] {
    return [...this.#implied.keys()];
  }

  /** The given authorities and all that they imply, each once. */
  reachable(authorities: Iterable<string>): string[] {
    const reached = new Set<string>();
    for (const authority of authorities) {
      reached.add(authority);
      this.#implied.get(authority)?.forEach((lower) => reached.add(lower));
    }
    return [...reached];
  }
}

/**
 * Those of `granted` that `held` covers. With a hierarchy, one that it does not cover gives way to
 * what both imply: a key for an administrator who is now staff keeps the rights of staff.
 */
export function commonAuthorities(
  granted: readonly string[],
  held: readonly string[],
  hierarchy?: RoleHierarchy,
): string[] {
  const covered = new Set(hierarchy?.reachable(held) ?? held);
  const isCovered = (authority: string): boolean => covered.has(authority);
  const lost = granted.filter((authority) => !isCovered(authority));
  return [...new Set([...granted, ...(hierarchy?.reachable(lost) ?? [])])].filter(isCovered);
}

/** Refuses anything but a `RoleHierarchy`, its text included. */
export function requireHierarchy(value: unknown): RoleHierarchy {
  if (value instanceof RoleHierarchy) return value;
  throw new ConfigurationError("roleHierarchy must be a new RoleHierarchy('ROLE_A > ROLE_B').");
}

function parse(text: string): Map<string, string[]> {
  if (typeof text !== 'string') {
    throw new ConfigurationError("RoleHierarchy takes text, such as 'ROLE_ADMIN > ROLE_USER'.");
  }
  const direct = new Map<string, string[]>();
  for (const line of text.split(/[\r\n]+/).filter((line) => line.trim() !== '')) {
    const chain = line.split('>').map((name) => name.trim());
    if (chain.length < 2 || chain.some((name) => !/^[^\s,<]+$/.test(name))) {
      throw new ConfigurationError(
        `The role hierarchy line "${line.trim()}" is not a chain. ` +
          'Write one a line, such as ROLE_ADMIN > ROLE_STAFF > ROLE_USER.',
      );
    }
    chain.reduce((higher, lower) => {
      direct.set(higher, [...(direct.get(higher) ?? []), lower]);
      return lower;
    });
  }
  return direct;
}
