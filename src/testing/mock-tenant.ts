import { ConfigurationError } from '../core/exceptions.js';
import { checkOptions, listOption } from '../core/options.js';
import { runInTenant, type Tenant } from '../core/tenant.js';

/** A made-up membership. Roles and authorities are taken as they are, and default to none. */
export type MockTenant = Pick<Tenant, 'id'> & Partial<Tenant>;

/** Runs `fn` with the present caller, such as `withMockUser`'s, as a member of `tenant`. */
export function withMockTenant<T>(tenant: string | MockTenant, fn: () => T): T {
  const given: MockTenant = typeof tenant === 'string' ? { id: tenant } : tenant;
  checkOptions('A mock tenant', given, ['id', 'name', 'roles', 'authorities']);
  const { id, name } = given;
  if (typeof id !== 'string' || typeof fn !== 'function')
    throw new ConfigurationError("withMockTenant takes a tenant's id, and then a function to run.");
  const names = (field: 'roles' | 'authorities'): readonly string[] =>
    listOption(`A mock tenant's ${field}`, given[field] ?? [], /./, 'a list of names');
  return runInTenant({ id, name, roles: names('roles'), authorities: names('authorities') }, fn);
}
