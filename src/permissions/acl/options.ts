import { ConfigurationError } from '../../core/index.js';
import {
  checkOptions,
  functionOption,
  integerOption,
  log,
  textOption,
} from '../../plugin/index.js';
import type { Database } from '../../storage/sql/index.js';
import type { AclEntry, ObjectIdentity } from './model.js';
import { PermissionNames } from './permissions.js';

/** What a change touches: the entries or the parent; the owner; or an entry's audit flags. */
export type ChangeKind = 'general' | 'ownership' | 'auditing';

/** A check that was settled by an entry with the matching audit flag. */
export interface AclAuditRecord {
  /** Undefined for an anonymous caller. */
  readonly username: string | undefined;
  /** Who is impersonating them, if anybody is. */
  readonly actor: string | undefined;
  readonly object: ObjectIdentity;
  /** The entry may be an ancestor's. Its `granting` is the outcome. */
  readonly entry: AclEntry;
}

/** Options of `AclService`. */
export interface AclServiceOptions {
  readonly database: Database;
  /** The authority that may change every ACL, or one for each kind of change. Default: none. */
  readonly administrators?: string | Readonly<Partial<Record<ChangeKind, string>>>;
  /** More names for masks, such as `{ share: 32 }`. */
  readonly permissions?: Readonly<Record<string, number>>;
  /** For each permission, the authority that an API key needs; or `true` for none. Default: keys are denied. */
  readonly delegated?: true | Readonly<Record<string, string>>;
  /** The realm whose users the tables name. Default: none. */
  readonly realm?: string;
  /** By type, what to write to `class_id_type` for Spring, such as `java.util.UUID`. Default: nothing. */
  readonly classIdTypes?: Readonly<Record<string, string>>;
  /** Default: logs at `info`. If it fails, that is logged and no decision changes. */
  readonly onAudit?: (record: AclAuditRecord) => unknown;
  /** How many ancestors an ACL can have, up to 100. Default: 16. */
  readonly maxDepth?: number;
  /** For one ACL. Default: 1000. */
  readonly maxEntries?: number;
}

/** `AclServiceOptions`, checked, with the defaults filled in. */
export interface Settings extends Required<
  Pick<AclServiceOptions, 'database' | 'onAudit' | 'maxDepth' | 'maxEntries'>
> {
  readonly administrators: ReadonlyMap<string, string>;
  readonly permissions: PermissionNames;
  /** By mask. */
  readonly delegated: true | ReadonlyMap<number, string>;
  readonly realm: string | undefined;
  readonly classIdTypes: ReadonlyMap<string, string>;
}

const CHANGE_KINDS: readonly ChangeKind[] = ['general', 'ownership', 'auditing'];
const MAX_DEPTH = 100;
const OPTIONS = [
  ...['database', 'administrators', 'permissions', 'delegated', 'realm', 'classIdTypes'],
  ...['onAudit', 'maxDepth', 'maxEntries'],
];

/** Reads the options, and throws for a mistake. */
export function readOptions(options: AclServiceOptions): Settings {
  checkOptions('AclService', options, OPTIONS);
  const { database, administrators = {}, delegated = {}, classIdTypes = {} } = options;
  if (typeof database?.transaction !== 'function') {
    throw new ConfigurationError('AclService needs { database: await openDatabase(url) }.');
  }
  const maxDepth = integerOption('maxDepth', options.maxDepth, 16, 0);
  if (maxDepth > MAX_DEPTH) throw new ConfigurationError(`maxDepth can be ${MAX_DEPTH} at most.`);
  const permissions = new PermissionNames(options.permissions);
  const byKind =
    typeof administrators === 'string'
      ? Object.fromEntries(CHANGE_KINDS.map((kind) => [kind, administrators]))
      : administrators;
  checkOptions('administrators', byKind, CHANGE_KINDS);
  return {
    database,
    permissions,
    administrators: new Map(textsIn('administrators', byKind)),
    delegated:
      delegated === true ||
      new Map(
        textsIn('delegated', delegated).map(([name, authority]) => [
          permissions.maskOf(name),
          authority,
        ]),
      ),
    realm: textOption('realm', options.realm),
    classIdTypes: new Map(textsIn('classIdTypes', classIdTypes)),
    onAudit: functionOption('onAudit', options.onAudit) ?? logAudit,
    maxDepth,
    maxEntries: integerOption('maxEntries', options.maxEntries, 1000),
  };
}

function textsIn(option: string, value: object): [string, string][] {
  checkOptions(option, value, Object.keys(value ?? {}));
  return Object.entries(value).map(([name, text]) => [
    name,
    textOption(`${option}.${name}`, text ?? '') ?? '',
  ]);
}

function logAudit(acl: AclAuditRecord): void {
  log('info', `An audited ACL entry ${acl.entry.granting ? 'granted' : 'denied'} access.`, { acl });
}
