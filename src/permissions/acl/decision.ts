// The check on one record. filter.ts says the same in SQL: change both together.
import { type Authentication, ConfigurationError } from '../../core/index.js';
import { currentRuleOptions, factsOf, log } from '../../plugin/index.js';
import { isName, type StoredAcl, type StoredEntry } from './model.js';
import type { Settings } from './options.js';

/** A caller, as entries are matched against them. */
export interface Caller {
  /** Undefined for an anonymous caller, whose name a real user could have too. */
  readonly user: string | undefined;
  /** In the order in which they are tried. */
  readonly authorities: readonly string[];
  readonly delegated: boolean;
  readonly actor: string | undefined;
}

/** A caller, and the masks of which they need one. */
export interface Question {
  readonly caller: Caller;
  readonly masks: readonly number[];
}

const NOBODY: Caller = { user: undefined, authorities: [], delegated: false, actor: undefined };

/** No entry matches a partial login, another realm's user, or a credential that is tied to one tenant. */
export function callerOf(settings: Settings, authentication: Authentication | undefined): Caller {
  if (authentication?.authenticated !== true || !Array.isArray(authentication.authorities))
    return NOBODY;
  const { level, realm, tenant, delegated = false, actor } = factsOf(authentication);
  const isAnonymous = level === 'anonymous';
  if (realm !== undefined && settings.realm === undefined) {
    throw new ConfigurationError(
      `The caller is of the realm "${realm}". Tell AclService which realm its tables name.`,
    );
  }
  if (level === 'partial' || tenant !== undefined) return NOBODY;
  if (!isAnonymous && realm !== settings.realm) return NOBODY;
  const own = authentication.authorities as readonly string[];
  const implied = currentRuleOptions().roleHierarchy?.reachable(own) ?? [];
  return {
    user: isAnonymous ? undefined : authentication.name,
    authorities: [...new Set([...own, ...implied])],
    delegated,
    actor: actor?.name,
  };
}

/** What a caller may ask. An API key is left only the masks for which it holds the authority. */
export function questionOf(
  { delegated }: Settings,
  caller: Caller,
  masks: readonly number[],
): Question {
  if (!caller.delegated || delegated === true) return { caller, masks };
  return {
    caller,
    masks: masks.filter((mask) => caller.authorities.includes(delegated.get(mask) ?? '')),
  };
}

/** The caller's names that the tables can hold. With none, or with no mask, nothing can be granted. */
export function namesIn({ caller, masks }: Question): string[] {
  return masks.length === 0
    ? []
    : [caller.user, ...caller.authorities].filter((name) => isName(name));
}

/** The entry that settles a question: a grant, a denial, or none. */
export function decidingEntry(
  start: StoredAcl,
  question: Question,
  maxDepth: number,
): StoredEntry | undefined {
  let acl: StoredAcl | undefined = start;
  for (let depth = 0; acl && depth <= maxDepth; depth++) {
    const { entries } = acl;
    const matches = question.masks.flatMap(
      (mask) => firstMatch(entries, mask, question.caller) ?? [],
    );
    if (matches.length > 0) return matches.find(({ granting }) => granting) ?? matches[0];
    if (!acl.inheriting || acl.parentRowId === null) return undefined;
    acl = acl.parent;
  }
  log('warn', "An ACL's ancestors form a cycle or go past maxDepth, so access is denied.", {
    object: start.object,
  });
  return undefined;
}

function firstMatch(
  entries: readonly StoredEntry[],
  mask: number,
  caller: Caller,
): StoredEntry | undefined {
  let first: StoredEntry | undefined;
  let best = Infinity;
  for (const entry of entries) {
    const priority = entry.mask === mask ? priorityOf(entry, caller) : Infinity;
    if (priority < best) [first, best] = [entry, priority];
  }
  return first;
}

/** The lowest wins: the user, and then their authorities in order. Infinity is no match. */
function priorityOf({ sid, granting }: StoredEntry, caller: Caller): number {
  if ('user' in sid) return sid.user === caller.user ? 0 : Infinity;
  // A key shows only some of its owner's authorities, and must not escape a denial of the others.
  if (caller.delegated && !granting) return 1;
  const index = caller.authorities.indexOf(sid.authority);
  return index === -1 ? Infinity : index + 2;
}
