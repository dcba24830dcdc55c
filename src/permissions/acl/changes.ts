// Who may change an ACL, and what it may be changed to.
import { AccessDeniedException } from '../../core/index.js';
import { checkOptions } from '../../plugin/index.js';
import { DatabaseError, type Queryable } from '../../storage/sql/index.js';
import { AclError } from './acl-error.js';
import { type Caller, decidingEntry, questionOf } from './decision.js';
import {
  type Acl,
  type AclChanges,
  checkedObject,
  checkedSid,
  type NewAclEntry,
  type RowId,
  sidKey,
  type StoredAcl,
  type StoredEntry,
} from './model.js';
import type { ChangeKind, Settings } from './options.js';
import { ADMINISTRATION } from './permissions.js';
import { loadAcl, loadDescendants } from './reader.js';
import { type AclState, deleteAcl, insertAcl, lockAcl, updateAcl } from './writer.js';

const ENTRY_FIELDS = ['sid', 'permission', 'granting', 'auditSuccess', 'auditFailure'];
const MAX_ATTEMPTS = 8;

/** One caller's changes. `transaction` is the application's own, if it has given one. */
export class Changes {
  readonly #settings: Settings;
  readonly #caller: Caller;
  readonly #transaction: Queryable | undefined;

  constructor(settings: Settings, caller: Caller, transaction: Queryable | undefined) {
    this.#settings = settings;
    this.#caller = caller;
    this.#transaction = transaction;
  }

  /** The caller becomes the owner, and as such may then make any change but one of auditing. */
  async create(object: Acl['object'], initial: AclChanges): Promise<void> {
    const owner = checkedSid({ user: this.#requireUser() });
    const blank = {
      rowId: 0,
      object,
      owner,
      inheriting: true,
      parentRowId: null,
      parent: undefined,
      entries: [],
    };
    const exists = new AclError('already_exists', 'This record has an ACL already.');
    await this.inTransaction(async (transaction) => {
      if (await loadAcl(transaction, object, 0)) throw exists;
      const state = await this.#nextState(transaction, blank, initial);
      await insertAcl(transaction, object, state, this.#settings.classIdTypes.get(object.type));
    }).catch((error: unknown) => {
      throw error instanceof DatabaseError && error.code === 'unique_violation' ? exists : error;
    });
  }

  async update(object: Acl['object'], change: (acl: StoredAcl) => AclChanges): Promise<void> {
    const isFound = await this.#locked(object, async (transaction, acl) => {
      // Before the application's function sees the entries.
      const kinds = ['general', 'ownership', 'auditing'] as const;
      if (!kinds.some((kind) => this.#may(acl, kind))) throw denied();
      const state = await this.#nextState(transaction, acl, change(acl));
      // Access that an impersonator gave to others, or to themselves, would outlast the impersonation.
      const { actor, user } = this.#caller;
      if (actor !== undefined && othersAccess(acl, user) !== othersAccess(state, user)) {
        throw new AccessDeniedException("An impersonator may change only the user's own entries");
      }
      await updateAcl(transaction, acl, state);
    });
    if (!isFound) throw new AccessDeniedException('The record has no ACL to change');
  }

  delete(object: Acl['object'], withChildren: boolean): Promise<boolean> {
    return this.#locked(object, async (transaction, acl) => {
      this.#require(acl, 'general');
      const descendants = await loadDescendants(transaction, acl);
      if (descendants.length > 0 && !withChildren) {
        throw new AclError(
          'has_children',
          'Other ACLs have this one as their parent. Pass { children: true }.',
        );
      }
      await deleteAcl(transaction, acl.rowId, descendants);
    });
  }

  /** Runs `work` in a transaction, and again if it lost to another. The application's own cannot be repeated. */
  async inTransaction<T>(work: (transaction: Queryable) => Promise<T>): Promise<T> {
    if (this.#transaction) return work(this.#transaction);
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.#settings.database.transaction(work);
      } catch (error) {
        if (attempt === MAX_ATTEMPTS || !isRace(error)) throw error;
      }
    }
  }

  /** Gives `work` the ACL as it is once it is locked, which a `Database`'s read-committed transaction sees. False if there is none. */
  async #locked(
    object: Acl['object'],
    work: (transaction: Queryable, acl: StoredAcl) => Promise<void>,
  ): Promise<boolean> {
    const { maxDepth } = this.#settings;
    this.#requireUser();
    return this.inTransaction(async (transaction) => {
      const found = await loadAcl(transaction, object, 0);
      if (!found) return false;
      await lockAcl(transaction, found.rowId);
      const acl = await loadAcl(transaction, object, maxDepth);
      if (acl?.rowId !== found.rowId) return false;
      await work(transaction, acl);
      return true;
    });
  }

  /** Every right is judged on the ACL as it was, so that a change cannot grant itself. */
  async #nextState(transaction: Queryable, acl: StoredAcl, changes: AclChanges): Promise<AclState> {
    checkOptions('The changes of an ACL', changes, ['owner', 'parent', 'inheriting', 'entries']);
    const owner = changes.owner === undefined ? acl.owner : checkedSid(changes.owner);
    const inheriting = flag('inheriting', changes.inheriting, acl.inheriting);
    const entries =
      changes.entries === undefined ? acl.entries : this.#entriesOf(acl, changes.entries);

    if ((owner && sidKey(owner)) !== (acl.owner && sidKey(acl.owner)))
      this.#require(acl, 'ownership');
    const before = new Set(acl.entries.map(auditKey));
    const isAuditChange = (entry: StoredEntry): boolean =>
      !before.has(auditKey(entry)) &&
      (entry.auditSuccess ||
        entry.auditFailure ||
        acl.entries.some((old) => entryKey(old) === entryKey(entry)));
    if (entries.some(isAuditChange)) this.#require(acl, 'auditing');
    const isSameList =
      JSON.stringify(entries.map(entryKey)) === JSON.stringify(acl.entries.map(entryKey));
    if (!isSameList || inheriting !== acl.inheriting || changes.parent !== undefined)
      this.#require(acl, 'general');

    const { parent } = changes;
    const parentRowId =
      parent === undefined
        ? acl.parentRowId
        : parent && (await this.#parentFor(transaction, acl, checkedObject(parent)));
    return { owner, inheriting, entries, parentRowId };
  }

  #entriesOf(acl: StoredAcl, given: readonly NewAclEntry[]): StoredEntry[] {
    const { maxEntries, permissions } = this.#settings;
    if (!Array.isArray(given))
      throw new AclError('invalid', 'entries is a list of { sid, permission }.');
    // One that other software has made too long can still be shortened.
    if (given.length > Math.max(maxEntries, acl.entries.length)) {
      throw new AclError(
        'too_many_entries',
        `An ACL can have ${maxEntries} entries. Grant to an authority, or raise maxEntries.`,
      );
    }
    const earlier = new Map(acl.entries.toReversed().map((entry) => [entryKey(entry), entry]));
    const keptMasks = new Set<unknown>(acl.entries.map(({ mask }) => mask));
    return given.map((one: NewAclEntry) => {
      checkOptions('An ACL entry', one, ENTRY_FIELDS);
      const entry = {
        sid: checkedSid(one.sid),
        // Spring can store masks that cannot be named here, such as 0.
        mask: keptMasks.has(one.permission)
          ? Number(one.permission)
          : permissions.maskOf(one.permission),
        granting: flag('granting', one.granting, true),
      };
      const old = earlier.get(entryKey(entry));
      return {
        ...entry,
        auditSuccess: flag('auditSuccess', one.auditSuccess, old?.auditSuccess ?? false),
        auditFailure: flag('auditFailure', one.auditFailure, old?.auditFailure ?? false),
      };
    });
  }

  async #parentFor(transaction: Queryable, acl: StoredAcl, object: Acl['object']): Promise<RowId> {
    const { maxDepth } = this.#settings;
    const parent = await loadAcl(transaction, object, maxDepth);
    if (!parent) throw new AclError('missing_parent', 'The parent has no ACL. Create that first.');
    let depth = acl.rowId === 0 ? 0 : (await loadDescendants(transaction, acl)).length;
    let ancestor: StoredAcl | undefined = parent;
    for (
      let steps = 0;
      ancestor && steps <= maxDepth;
      steps++, depth++, ancestor = ancestor.parent
    ) {
      if (ancestor.rowId === acl.rowId)
        throw new AclError('cycle', 'An ACL cannot be its own ancestor.');
    }
    if (depth <= maxDepth) return parent.rowId;
    throw new AclError('too_deep', `An ACL can have ${maxDepth} ancestors. See maxDepth.`);
  }

  /** An API key changes ACLs only if `delegated` lets it have `administration`. */
  #requireUser(): string {
    const { user } = this.#caller;
    if (
      user !== undefined &&
      questionOf(this.#settings, this.#caller, [ADMINISTRATION]).masks.length > 0
    )
      return user;
    throw denied();
  }

  #require(acl: StoredAcl, kind: ChangeKind): void {
    if (!this.#may(acl, kind)) throw denied();
  }

  #may(acl: StoredAcl, kind: ChangeKind): boolean {
    const { administrators, maxDepth } = this.#settings;
    const caller = this.#caller;
    const { owner } = acl;
    const holds = (authority: string | undefined): boolean =>
      authority !== undefined && caller.authorities.includes(authority);
    const isOwner =
      owner !== null &&
      ('user' in owner
        ? owner.user === caller.user && kind !== 'auditing'
        : holds(owner.authority));
    if (isOwner || holds(administrators.get(kind))) return true;
    return decidingEntry(acl, { caller, masks: [ADMINISTRATION] }, maxDepth)?.granting === true;
  }
}

function entryKey({ sid, mask, granting }: Pick<StoredEntry, 'sid' | 'mask' | 'granting'>): string {
  return `${mask} ${granting} ${sidKey(sid)}`;
}

/** Equal for two states of an ACL that differ only in the entries of `user`. */
function othersAccess(state: AclState, user: string | undefined): string {
  const { owner, parentRowId, inheriting, entries } = state;
  const others = entries.filter(({ sid }) => !('user' in sid) || sid.user !== user);
  return JSON.stringify([
    owner && sidKey(owner),
    String(parentRowId),
    inheriting,
    others.map(auditKey),
  ]);
}

function auditKey(entry: StoredEntry): string {
  return `${entry.auditSuccess} ${entry.auditFailure} ${entryKey(entry)}`;
}

/** The text `'false'` from a form must not become a grant. */
function flag(name: string, value: unknown, fallback: boolean): boolean {
  if (value === undefined) return fallback;
  if (typeof value === 'boolean') return value;
  throw new AclError('invalid', `${name} must be true or false.`);
}

function denied(): AccessDeniedException {
  return new AccessDeniedException('The caller may not make this change to the ACL');
}

/** A deadlock, or a row that another transaction has just added or removed. */
function isRace(error: unknown): boolean {
  if (!(error instanceof DatabaseError)) return false;
  return (
    error.code === 'foreign_key_violation' ||
    ['40P01', '40001', 'ER_LOCK_DEADLOCK'].includes(error.driverCode ?? '')
  );
}
