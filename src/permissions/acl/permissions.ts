import { ConfigurationError } from '../../core/index.js';
import { AclError } from './acl-error.js';
import type { Permission } from './model.js';

/** The mask that lets its holder change the ACL itself. */
export const ADMINISTRATION = 16;

const BASE = { read: 1, write: 2, create: 4, delete: 8, administration: ADMINISTRATION };
const MAX_MASK = 2 ** 31 - 1;
const MAX_LIST_LENGTH = 32;

/** Spring's five permissions and the application's own. Letter case does not count in a name. */
export class PermissionNames {
  readonly #masks = new Map<string, number>(Object.entries(BASE));

  constructor(own: Readonly<Record<string, number>> = {}) {
    if (typeof own !== 'object' || own === null || Symbol.iterator in own) {
      throw new ConfigurationError('permissions gives each name its mask: { share: 32 }.');
    }
    for (const [name, mask] of Object.entries(own)) {
      if (!isMask(mask) || this.#masks.has(name.toLowerCase())) {
        throw new ConfigurationError(
          `The permission ${name} needs a name of its own, and a mask from 1 to ${MAX_MASK}.`,
        );
      }
      this.#masks.set(name.toLowerCase(), mask);
    }
  }

  maskOf(permission: unknown): number {
    const mask =
      typeof permission === 'string' ? this.#masks.get(permission.toLowerCase()) : permission;
    if (isMask(mask)) return mask;
    throw new AclError(
      'invalid',
      `A permission is a mask, or one of: ${[...this.#masks.keys()].join(', ')}.`,
    );
  }

  /** The masks of one permission or a list, each once. */
  masksOf(permissions: unknown): number[] {
    const list: unknown[] = Array.isArray(permissions) ? permissions : [permissions];
    if (list.length === 0 || list.length > MAX_LIST_LENGTH) {
      throw new AclError('invalid', `Name 1 to ${MAX_LIST_LENGTH} permissions.`);
    }
    return [...new Set(list.map((one) => this.maskOf(one)))];
  }

  /** A mask's first name, or the mask itself. */
  nameOf(mask: number): Permission {
    return [...this.#masks].find(([, known]) => known === mask)?.[0] ?? mask;
  }
}

function isMask(value: unknown): value is number {
  return typeof value === 'number' && Number.isInteger(value) && value >= 1 && value <= MAX_MASK;
}
