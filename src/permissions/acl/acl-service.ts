import type { PermissionEvaluator } from '../../authorization/index.js';
import {
  AccessDeniedException,
  type Authentication,
  SecurityContextHolder,
} from '../../core/index.js';
import { booleanOption, checkOptions, log } from '../../plugin/index.js';
import type { Queryable } from '../../storage/sql/index.js';
import { AclError } from './acl-error.js';
import { Changes } from './changes.js';
import { callerOf, decidingEntry, namesIn, type Question, questionOf } from './decision.js';
import { aclEvaluator, type AclEvaluatorOptions } from './evaluator.js';
import { type AclSqlCondition, type AclSqlOptions, filterSql } from './filter.js';
import {
  type Acl,
  type AclChanges,
  type AclEntry,
  checkedObject,
  checkedSid,
  checkedType,
  idText,
  type ObjectId,
  type ObjectIdentity,
  objectKey,
  type Permissions,
  type Sid,
  sidKey,
  type StoredAcl,
  type StoredEntry,
} from './model.js';
import { type AclServiceOptions, readOptions, type Settings } from './options.js';
import { loadAcl, loadAcls, loadChildren } from './reader.js';
import { replaceSid } from './writer.js';

/** Checks, lists and changes access control lists, for the caller in the security context. It caches nothing. */
export class AclService {
  readonly #options: AclServiceOptions;
  readonly #settings: Settings;
  #transaction: Queryable | undefined;

  constructor(options: AclServiceOptions) {
    this.#settings = readOptions(options);
    this.#options = { ...options };
  }

  /** The same service inside a transaction of yours, so that a record and its ACL are saved together. */
  within(transaction: Queryable): AclService {
    if (typeof transaction?.insert !== 'function' || 'transaction' in transaction) {
      throw new TypeError('within takes what database.transaction hands to its function.');
    }
    const service = new AclService(this.#options);
    service.#transaction = transaction;
    return service;
  }

  /** Whether the caller has any one of these permissions on a record. Without an ACL, they have none. */
  async can(permissions: Permissions, object: ObjectIdentity): Promise<boolean> {
    return (await this.permitted(permissions, object?.type, [object])).length > 0;
  }

  /** Rejects with `AccessDeniedException` unless `can` says yes. */
  async require(permissions: Permissions, object: ObjectIdentity): Promise<void> {
    if (!(await this.can(permissions, object))) throw new AccessDeniedException();
  }

  /** Those of some records that `can` would allow, in one query for each 500. */
  async permitted<T extends { readonly id: ObjectId }>(
    permissions: Permissions,
    type: string,
    records: readonly T[],
  ): Promise<T[]> {
    checkedType(type);
    const named = records.flatMap((record) => {
      const object = storable({ type, id: record.id });
      return object ? { record, object } : [];
    });
    const check = await this.#prepare(
      currentCaller(),
      permissions,
      named.map(({ object }) => object),
    );
    return named.filter(({ object }) => check(object)).map(({ record }) => record);
  }

  /** A condition for a `WHERE` that passes exactly the rows of a table that `can` would allow. */
  toSql(permissions: Permissions, type: string, options: AclSqlOptions): AclSqlCondition {
    const { database, maxDepth } = this.#settings;
    const question = this.#question(currentCaller(), permissions);
    return filterSql(database.dialect, checkedType(type), question, maxDepth, options);
  }

  /** A `permissionEvaluator`, which makes `hasPermission(…)` ask the ACLs. */
  evaluator(options: AclEvaluatorOptions = {}): PermissionEvaluator {
    return aclEvaluator((...asked) => this.#prepare(...asked), options);
  }

  /** A record's ACL, or undefined. It checks no permission. */
  async read(object: ObjectIdentity): Promise<Acl | undefined> {
    return (await this.readAll([object]))[0];
  }

  /** `read` for each of some records, in one query for each 500 of a type. */
  async readAll(objects: readonly ObjectIdentity[]): Promise<(Acl | undefined)[]> {
    const named = objects.map(storable);
    const acls = await loadAcls(
      this.#source,
      named.flatMap((object) => object ?? []),
      1,
    );
    return named.map((object) => {
      const acl = object && acls.get(objectKey(object));
      return acl && this.#describe(acl);
    });
  }

  /** The records that have this one as their parent. It checks no permission. */
  async children(parent: ObjectIdentity): Promise<Acl['object'][]> {
    const object = storable(parent);
    const acl = object && (await loadAcl(this.#source, object, 0));
    return acl ? loadChildren(this.#source, acl) : [];
  }

  /** Gives a new record an ACL, which the signed-in caller owns. Owning it gives no access: add entries. */
  async create(object: ObjectIdentity, initial: AclChanges = {}): Promise<void> {
    await this.#changes().create(checkedObject(object), initial);
  }

  /** Changes an ACL in one step. A function gets it as it is under a lock, and may be called again after a deadlock. */
  async update(
    object: ObjectIdentity,
    changes: AclChanges | ((acl: Acl) => AclChanges),
  ): Promise<void> {
    await this.#changes().update(checkedObject(object), (acl) =>
      typeof changes === 'function' ? changes(this.#describe(acl)) : changes,
    );
  }

  /** Grants each of these permissions, in place of what the sid's entries said about it. */
  async grant(object: ObjectIdentity, sid: Sid, permissions: Permissions): Promise<void> {
    await this.#set(object, sid, this.#settings.permissions.masksOf(permissions), true);
  }

  /** Denies them likewise, which also stops what the sid would inherit. */
  async deny(object: ObjectIdentity, sid: Sid, permissions: Permissions): Promise<void> {
    await this.#set(object, sid, this.#settings.permissions.masksOf(permissions), false);
  }

  /** Removes a sid's grants and denials of these permissions. Default: all its entries. */
  async revoke(object: ObjectIdentity, sid: Sid, permissions?: Permissions): Promise<void> {
    const masks =
      permissions === undefined ? undefined : this.#settings.permissions.masksOf(permissions);
    await this.#set(object, sid, masks, undefined);
  }

  /** Removes an ACL, and with `children` all that descend from it. False if there was none. */
  async delete(
    object: ObjectIdentity,
    options: { readonly children?: boolean } = {},
  ): Promise<boolean> {
    checkOptions('delete', options, ['children']);
    return this.#changes().delete(
      checkedObject(object),
      booleanOption('children', options.children, false),
    );
  }

  /** For a user or a role that is gone: removes its entries everywhere, and hands on what it owned. It checks no permission. */
  async forget(sid: Sid, options: { readonly newOwner: Sid }): Promise<void> {
    const [gone, heir] = [checkedSid(sid), checkedSid(options?.newOwner)];
    if (sidKey(gone) === sidKey(heir))
      throw new AclError('invalid', 'newOwner must be somebody else.');
    const changes = new Changes(
      this.#settings,
      callerOf(this.#settings, undefined),
      this.#transaction,
    );
    await changes.inTransaction((transaction) => replaceSid(transaction, gone, heir));
  }

  get #source(): Queryable {
    return this.#transaction ?? this.#settings.database;
  }

  #changes(): Changes {
    return new Changes(
      this.#settings,
      callerOf(this.#settings, currentCaller()),
      this.#transaction,
    );
  }

  #question(authentication: Authentication | undefined, permissions: unknown): Question {
    const settings = this.#settings;
    return questionOf(
      settings,
      callerOf(settings, authentication),
      settings.permissions.masksOf(permissions),
    );
  }

  async #prepare(
    authentication: Authentication | undefined,
    permissions: unknown,
    objects: readonly Acl['object'][],
  ): Promise<(object: Acl['object']) => boolean> {
    const { maxDepth } = this.#settings;
    const question = this.#question(authentication, permissions);
    if (namesIn(question).length === 0) return () => false;
    const acls = await loadAcls(this.#source, objects, maxDepth, question);
    return (object) => {
      const acl = acls.get(objectKey(object));
      const entry = acl && decidingEntry(acl, question, maxDepth);
      if (entry?.[entry.granting ? 'auditSuccess' : 'auditFailure'])
        void this.#audit(question, object, entry);
      return entry?.granting === true;
    };
  }

  async #audit({ caller }: Question, object: Acl['object'], entry: StoredEntry): Promise<void> {
    try {
      await this.#settings.onAudit({
        username: caller.user,
        actor: caller.actor,
        object,
        entry: this.#entryOf(entry),
      });
    } catch (err) {
      log('error', "The ACLs' onAudit failed.", { err });
    }
  }

  /** Replaces one sid's entries for some masks, or for all. Without `granting`, by nothing. */
  async #set(
    object: ObjectIdentity,
    given: Sid,
    masks: readonly number[] | undefined,
    granting: boolean | undefined,
  ): Promise<void> {
    const sid = checkedSid(given);
    const isReplaced = (entry: StoredEntry): boolean =>
      sidKey(entry.sid) === sidKey(sid) && (masks?.includes(entry.mask) ?? true);
    const added =
      granting === undefined
        ? []
        : (masks ?? []).map((permission) => ({ sid, permission, granting }));
    await this.#changes().update(checkedObject(object), ({ entries }) => ({
      entries: [
        ...entries.filter((entry) => !isReplaced(entry)).map((entry) => this.#entryOf(entry)),
        ...added,
      ],
    }));
  }

  #describe({ object, owner, parent, inheriting, entries }: StoredAcl): Acl {
    return {
      object: { ...object },
      owner: owner && { ...owner },
      parent: parent ? { ...parent.object } : null,
      inheriting,
      entries: entries.map((entry) => this.#entryOf(entry)),
    };
  }

  #entryOf({ sid, mask, granting, auditSuccess, auditFailure }: StoredEntry): AclEntry {
    const permission = this.#settings.permissions.nameOf(mask);
    return { sid: { ...sid }, permission, granting, auditSuccess, auditFailure };
  }
}

function currentCaller(): Authentication | undefined {
  return SecurityContextHolder.getContext().authentication;
}

/** An id from a request may be one that no ACL can have, which is no error. */
function storable(object: ObjectIdentity): Acl['object'] | undefined {
  const type = checkedType(object?.type);
  const id = idText(object.id);
  return id === undefined ? undefined : { type, id };
}
