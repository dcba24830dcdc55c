import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { currentTenant } from 'wardkeep/tenants';
import { captureEvents } from '../web/session/site.js';
import { as, DENIED, service, tokenOf } from './support.js';

describe('tenants', () => {
  test('belong to their creator, under an id made from the name', async () => {
    const { teams } = await service();
    const events = captureEvents('tenant-change');
    const id = await as('eve', () => teams.create({ name: ' Café Münster! ' }));
    expect(id).toMatch(/^cafe-munster-[\da-f]{8}$/);
    await as('eve', () => teams.rename(id, '团队'));
    expect(await as('eve', () => teams.list())).toMatchObject([{ id, name: '团队' }]);
    expect(events.map(({ change }) => change)).toEqual(['created', 'renamed']);
    expect(events[0]).toMatchObject({ tenant: id, authentication: { name: 'eve' } });
  });

  test.each([
    [{ id: 'acme', name: 'A' }, 'tenant_exists'],
    [{ id: 'ACME', name: 'A' }, 'invalid_tenant_id'],
    [{ id: 'a/b', name: 'A' }, 'invalid_tenant_id'],
    [{ name: 'A\r\nBcc: x@example.com' }, 'invalid_tenant_name'],
    [{ name: ' ' }, 'invalid_tenant_name'],
  ])('cannot be made from %j', async (tenant, code) => {
    const { teams } = await service();
    await expect(as('eve', () => teams.create(tenant))).rejects.toMatchObject({ code });
  });

  test('are deleted by an owner, and their id is not given out again', async () => {
    const { teams } = await service();
    await expect(as('bob', () => teams.delete('acme'))).rejects.toMatchObject(DENIED);
    await expect(as('bob', () => teams.rename('acme', 'B'))).rejects.toMatchObject(DENIED);
    await as('ann', () => teams.delete('acme'));
    expect(await as('bob', () => teams.list())).toEqual([]);
    const again = as('eve', () => teams.create({ id: 'acme', name: 'Mine' }));
    await expect(again).rejects.toMatchObject({ code: 'tenant_exists' });
  });

  test.each([
    ['a stranger', tokenOf('dee')],
    ['a plain member', tokenOf('cy')],
    ["an owner's key", tokenOf('ann', { tenant: 'acme', delegated: true })],
    ['an impersonator', tokenOf('ann', { actor: { name: 'root' } })],
  ])('cannot be changed by %s', async (_, caller) => {
    const { teams, memberships, mails } = await service({ admitImpersonators: true });
    await as('ann', () => teams.defineRole('acme', 'guest', []));
    const before = memberships.load('acme');
    for (const [method, ...args] of [
      ['rename', 'Mine'],
      ['delete'],
      ['invite', 'eve@example.com', ['member']],
      ['cancelInvitation', 'x'],
      ['setRoles', 'cy', ['member']],
      ['removeMember', 'bob'],
      ['defineRole', 'x', []],
      ['deleteRole', 'guest'],
    ])
      await expect(as(caller, () => teams[method]('acme', ...args))).rejects.toMatchObject(DENIED);
    expect([memberships.load('acme'), mails]).toEqual([before, []]);
  });
});

describe('roles', () => {
  test('are granted and taken only by someone who holds them', async () => {
    const { teams, rolesOf } = await service();
    await as('bob', async () => {
      await teams.setRoles('acme', 'cy', ['editor']);
      // billing has no authorities, but rules can ask for it by name.
      for (const [name, role] of [
        ['cy', 'owner'],
        ['bob', 'owner'],
        ['bob', 'billing'],
        ['ann', 'member'],
      ])
        await expect(teams.setRoles('acme', name, [role])).rejects.toMatchObject(DENIED);
      await expect(teams.removeMember('acme', 'ann')).rejects.toMatchObject(DENIED);
      for (const roles of [[], ['boss'], ['constructor'], 'member'])
        await expect(teams.setRoles('acme', 'cy', roles)).rejects.toMatchObject({
          code: 'invalid_role',
        });
      await expect(teams.setRoles('acme', 'eve', ['member'])).rejects.toMatchObject({
        code: 'unknown_member',
      });
    });
    expect(await rolesOf('cy')).toEqual(['editor']);
  });

  test('can be added by a tenant, for itself alone', async () => {
    const { teams, rolesOf } = await service();
    const held = () => as('cy', () => teams.run('acme', currentTenant));
    await as('bob', () => teams.defineRole('acme', 'owner', ['notes:write']));
    await as('bob', () => teams.setRoles('acme', 'cy', ['custom:owner']));
    expect(await held()).toMatchObject({ roles: ['custom:owner'], authorities: ['notes:write'] });
    const elsewhere = teams.unchecked.setMember('beta', { username: 'cy' }, ['custom:owner']);
    await expect(elsewhere).rejects.toMatchObject({ code: 'invalid_role' });
    await as('bob', () => teams.deleteRole('acme', 'owner'));
    await as('bob', () => teams.defineRole('acme', 'owner', ['notes:write']));
    expect([await rolesOf('cy'), (await held()).authorities]).toEqual([[], []]);
  });

  test("of a tenant's own cannot hold, or be stripped of, more than the caller has", async () => {
    const { teams } = await service();
    await as('ann', () => teams.defineRole('acme', 'payer', ['plan:change']));
    await as('bob', async () => {
      await expect(teams.defineRole('acme', 'x', ['plan:change'])).rejects.toMatchObject(DENIED);
      await expect(teams.defineRole('acme', 'payer', [])).rejects.toMatchObject(DENIED);
      await expect(teams.deleteRole('acme', 'payer')).rejects.toMatchObject(DENIED);
      await expect(teams.setRoles('acme', 'cy', ['custom:payer'])).rejects.toMatchObject(DENIED);
      await expect(teams.defineRole('acme', 'x', ['ROLE_ADMIN'])).rejects.toMatchObject({
        code: 'invalid_authority',
      });
      for (let index = 1; index < 50; index++) await teams.defineRole('acme', `r${index}`, []);
      await expect(teams.defineRole('acme', 'x', [])).rejects.toMatchObject({
        code: 'too_many_roles',
      });
    });
  });

  test('never give anyone more than an admin has, whatever the non-owners do', async () => {
    const name = fc.constantFrom('ann', 'bob', 'cy');
    const role = fc.constantFrom('owner', 'billing', 'admin', 'member', 'custom:a', 'custom:b');
    const authorities = fc.subarray([
      'plan:change',
      'notes:write',
      'members:manage',
      'roles:manage',
    ]);
    const step = fc.oneof(
      fc.tuple(fc.constant('setRoles'), name, fc.array(role, { minLength: 1, maxLength: 2 })),
      fc.tuple(fc.constant('defineRole'), role, authorities),
      fc.tuple(fc.constant('deleteRole'), role),
      fc.tuple(fc.constant('removeMember'), name),
    );
    const steps = fc.array(fc.tuple(fc.constantFrom('bob', 'cy'), step), {
      maxLength: 25,
      size: 'max',
    });
    const staysWithin = async (list) => {
      const { teams, rolesOf } = await service();
      await as('ann', () => teams.defineRole('acme', 'b', ['plan:change']));
      const [admin] = await as('bob', () => teams.list());
      for (const [caller, [method, ...args]] of list) {
        await as(caller, () => teams[method]('acme', ...args)).catch((error) =>
          expect(error.status).toBeLessThan(500),
        );
        for (const held of [
          ...(await as('bob', () => teams.list())),
          ...(await as('cy', () => teams.list())),
        ]) {
          expect(held.authorities.filter((one) => !admin.authorities.includes(one))).toEqual([]);
          expect(held.roles.filter((one) => one === 'owner' || one === 'billing')).toEqual([]);
        }
      }
      expect(await rolesOf('ann')).toEqual(['owner']);
    };
    await fc.assert(fc.asyncProperty(steps, staysWithin), { seed: 1, numRuns: 60 });
  });
});

describe('the last owner', () => {
  test('cannot leave or step down until there is another', async () => {
    const { teams, rolesOf } = await service();
    const LAST = { code: 'last_owner', status: 409 };
    await as('ann', async () => {
      await expect(teams.leave('acme')).rejects.toMatchObject(LAST);
      await expect(teams.setRoles('acme', 'ann', ['admin'])).rejects.toMatchObject(LAST);
      await expect(teams.unchecked.removeMember('acme', 'ann')).rejects.toMatchObject(LAST);
      await teams.setRoles('acme', 'bob', ['owner']);
      await teams.leave('acme');
    });
    expect([await rolesOf('ann'), await rolesOf('bob')]).toEqual([undefined, ['owner']]);
  });

  test.each(['deleted', 'reclaimed'])(
    'goes with a %s account, and nobody is promoted',
    async (reason) => {
      const { teams, logins, rolesOf } = await service();
      const events = captureEvents('tenant-change');
      await logins.closeAccount('ann', reason);
      await logins.closeAccount('dee', reason);
      expect(events).toMatchObject([
        { tenant: 'acme', change: 'orphaned' },
        { tenant: 'beta', change: 'deleted' },
      ]);
      expect([await rolesOf('ann'), await rolesOf('bob')]).toEqual([undefined, ['admin']]);
      await as('cy', () => teams.leave('acme'));
      await teams.unchecked.setMember('acme', { username: 'bob' }, ['owner']);
      expect(await rolesOf('bob')).toEqual(['owner']);
    },
  );
});
