// Spring Security's access control lists, in its own four tables.

export { AclError, type AclErrorCode } from './acl-error.js';
export { AclService } from './acl-service.js';
export type { AclEvaluatorOptions } from './evaluator.js';
export type { AclSqlCondition, AclSqlOptions } from './filter.js';
export type {
  Acl,
  AclChanges,
  AclEntry,
  NewAclEntry,
  ObjectId,
  ObjectIdentity,
  Permission,
  Permissions,
  Sid,
} from './model.js';
export type { AclAuditRecord, AclServiceOptions, ChangeKind } from './options.js';
