import { ConfigurationError, type GrantedAuthority } from '../../core/index.js';
import { booleanOption, checkOptions, functionOption, textOption } from '../../plugin/index.js';
import type { ConditionValue, FieldName } from './condition.js';

/** Options of `policy`. */
export interface PolicyOptions<T, Action extends string> {
  /** Runs the definition for anonymous callers too, with `caller` undefined. Default: false. */
  readonly anonymous?: boolean;
  /** The field that must equal the request's tenant. Outside a tenant, everything is denied. */
  readonly tenantField?: FieldName<T>;
  /** Turns a tenant's id into the type of `tenantField`, if that is not text. */
  readonly parseTenantId?: (id: string) => ConditionValue;
  /** `require` answers 404, not 403, when the caller lacks this action too. Usually `'read'`. */
  readonly notFoundUnless?: Action;
  /**
   * For each action that an API key may take, the authority that it needs besides the rules.
   * `true` leaves it all to the definition. Default: false, which denies API keys everything.
   */
  readonly delegated?: boolean | { readonly [Name in Action]?: GrantedAuthority };
}

/** The options, checked. */
export interface PolicySettings {
  readonly name: string;
  readonly anonymous: boolean;
  readonly tenantField: string | undefined;
  readonly parseTenantId: ((id: string) => unknown) | undefined;
  readonly notFoundUnless: string | undefined;
  readonly delegated: boolean | ReadonlyMap<string, string>;
}

const OPTIONS = ['anonymous', 'tenantField', 'parseTenantId', 'notFoundUnless', 'delegated'];

/** Checks a policy's name and options. */
export function policySettings<T>(name: string, options: PolicyOptions<T, string>): PolicySettings {
  if (typeof name !== 'string' || name === '') {
    throw new ConfigurationError("A policy needs a name, as in policy('Document', definition).");
  }
  checkOptions(`The policy ${name}`, options, OPTIONS);
  const anonymous = booleanOption('anonymous', options.anonymous, false);
  const tenantField = textOption('tenantField', options.tenantField);
  const parseTenantId = functionOption('parseTenantId', options.parseTenantId);
  if ('tenantField' in options && tenantField === undefined) {
    throw new ConfigurationError(`The tenantField of ${name} is undefined. Name it or omit it.`);
  }
  if (parseTenantId && tenantField === undefined) {
    throw new ConfigurationError(`The policy ${name} has parseTenantId, so it needs tenantField.`);
  }
  if (anonymous && tenantField !== undefined) {
    throw new ConfigurationError(
      `The policy ${name} has anonymous and tenantField, but an anonymous caller is in no ` +
        'tenant. Give the public records a policy of their own.',
    );
  }
  return {
    name,
    anonymous,
    tenantField,
    parseTenantId,
    notFoundUnless: textOption('notFoundUnless', options.notFoundUnless),
    delegated: delegatedOption(options.delegated),
  };
}

function delegatedOption(value: unknown = false): PolicySettings['delegated'] {
  if (typeof value === 'boolean') return value;
  const entries = typeof value === 'object' && !Array.isArray(value) && Object.entries(value ?? {});
  const isValid = entries && entries.every(([, held]) => typeof held === 'string' && held !== '');
  if (isValid && entries.length > 0) return new Map(entries as [string, string][]);
  throw new ConfigurationError(
    "delegated must be true, false, or each action's authority, as in { read: 'documents:read' }.",
  );
}
