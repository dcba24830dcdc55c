import { fork } from 'node:child_process';
import { once } from 'node:events';
import { describe, expect, onTestFinished, test } from 'vitest';
import { migrate, SqlMembershipStore } from 'wardkeep/sql';
import { InMemoryMembershipStore } from 'wardkeep/tenants';
import { onEachEngine } from '../sql/engines.js';
import { recorded } from '../sql/support.js';
import { as, serve, service, tokenOf, world } from './support.js';

const member = (username, roles = ['member']) => ({
  username,
  email: undefined,
  roles,
  joinedAt: 9e12,
});
const INVITATION = {
  id: 'hash',
  email: 'é@example.com',
  roles: ['a'],
  invitedBy: 'Zoë',
  expiresAt: 5,
};
const TENANT = {
  id: 'acme',
  name: "O'Brien 🌱",
  realm: 'staff',
  customRoles: { 'custom:编辑': ['x'] },
};
const STATE = { tenant: TENANT, members: [member('Zoë', ['owner'])], invitations: [INVITATION] };

function contract(open) {
  test('keeps a tenant, and compares text exactly', async () => {
    const store = await open();
    const created = await Promise.all([1, 2, 3].map(async () => store.create(STATE)));
    expect(created.sort()).toEqual([false, false, true]);
    expect(await store.load('acme')).toEqual(STATE);
    expect(await store.findMembership('acme', 'Zoë')).toEqual({ tenant: TENANT, roles: ['owner'] });
    expect(await store.listMemberships('Zoë')).toEqual([{ tenant: TENANT, roles: ['owner'] }]);
    expect(await store.findInvitation('hash')).toEqual({ tenant: TENANT, invitation: INVITATION });
    for (const name of ['zoë', 'Zoe', 'Zoë ']) {
      expect(await store.findMembership('acme', name)).toBeNull();
      expect(await store.listMemberships(name)).toEqual([]);
    }
    expect(await store.findMembership('ACME', 'Zoë')).toBeNull();
    expect([await store.load('ACME'), await store.findInvitation('HASH')]).toEqual([null, null]);
    expect(await store.update('ACME', () => STATE)).toBe(false);
  });

  test('stores all of a change or none, and in that tenant alone', async () => {
    const store = await open();
    const other = { tenant: { ...TENANT, id: 'beta' }, members: [member('Zoë')], invitations: [] };
    await store.create(STATE);
    await store.create(other);
    const refuse = () => {
      throw new RangeError('no');
    };
    await expect(async () => store.update('acme', refuse)).rejects.toThrow(RangeError);
    expect(await store.load('acme')).toEqual(STATE);
    for (const members of [[member('Zoë', ['a', 'b'])], [member('字'.repeat(320))]]) {
      const changed = {
        tenant: { ...TENANT, name: 'New', customRoles: {} },
        members,
        invitations: [],
      };
      expect(await store.update('acme', () => changed)).toBe(true);
      expect(await store.load('acme')).toEqual(changed);
    }
    expect([await store.findMembership('acme', 'Zoë'), await store.findInvitation('hash')]).toEqual(
      [null, null],
    );
    expect(await store.load('beta')).toEqual(other);
  });

  test('lets updates take turns', async () => {
    const store = await open();
    await store.create(STATE);
    const addNext = (state) => ({
      ...state,
      members: [...state.members, member(`m${state.members.length}`)],
    });
    await Promise.all(Array.from({ length: 12 }, () => store.update('acme', addNext)));
    expect((await store.load('acme')).members).toHaveLength(13);
  });
}

describe('in memory', () => {
  contract(() => new InMemoryMembershipStore());

  test('refuses a tenant beyond maxTenants, and evicts none', () => {
    const store = new InMemoryMembershipStore({ maxTenants: 1 });
    store.create(STATE);
    expect(() => store.create({ ...STATE, tenant: { ...TENANT, id: 'b' } })).toThrow(RangeError);
    expect(store.load('acme')).toEqual(STATE);
  });
});

onEachEngine((engine) => {
  async function open(url?) {
    const database = await engine.open({}, url);
    await migrate(database, ['tenants']);
    return database;
  }
  const storeOn = (database) => new SqlMembershipStore({ database, timeoutMs: 30_000 });
  contract(async () => storeOn(await open()));

  test('a request costs one query', async () => {
    const { database, statements } = recorded(await open());
    const { get } = await serve(await world({ memberships: storeOn(database) }));
    statements.length = 0;
    expect((await get('ann', '/t/acme/plan')).status).toBe(200);
    expect(statements).toHaveLength(1);
  });

  test('across two processes, one owner stays and one invitation admits one account', async () => {
    const url = await engine.server.createDatabase();
    const { teams, memberships, lastToken } = await service({
      memberships: storeOn(await open(url)),
    });
    const children = [0, 1].map(() =>
      fork(new URL('process.mjs', import.meta.url), [url], { execArgv: [] }),
    );
    onTestFinished(() => children.forEach((child) => child.kill()));
    await Promise.all(children.map((child) => once(child, 'message')));
    const race = async (...calls) => {
      const answers = children.map(
        (child, index) => (child.send(calls[index]), once(child, 'message')),
      );
      return (await Promise.all(answers)).map(([outcome]) => outcome).sort();
    };
    for (let round = 0; round < 8; round++) {
      const id = await as('ann', () => teams.create({ name: 'Race' }));
      const email = `new${round}@example.com`;
      await as('ann', () => teams.invite(id, email, ['owner']));
      const accepting = (name) => [
        tokenOf(name, undefined, { email }).principal,
        'accept',
        lastToken(),
      ];
      expect(await race(accepting('x'), accepting('y'))).toEqual(['done', 'invalid_invitation']);
      const owners = (await memberships.load(id)).members;
      const leaving = owners.map(({ username }) => [{ username }, 'leave', id]);
      expect(await race(...leaving)).toEqual(['done', 'last_owner']);
      expect((await memberships.load(id)).members).toHaveLength(1);
    }
  });
});
