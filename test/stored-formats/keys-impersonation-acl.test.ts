import { readFileSync } from 'node:fs';
import { beforeEach, expect, onTestFinished, test, vi } from 'vitest';
import { withFacts } from 'wardkeep';
import { AclService } from 'wardkeep/acl';
import { migrate, openDatabase } from 'wardkeep/sql';
import { as, doc } from '../acl/support.js';
import { someKeys } from '../api-keys/site.js';
import { leave, supportSite } from '../impersonation/site.js';

const fixture = JSON.parse(
  readFileSync(new URL('fixtures/keys-impersonation-acl-v1.json', import.meta.url), 'utf8'),
);

beforeEach(() => {
  vi.useFakeTimers({ toFake: ['Date'], now: fixture.writtenAt + 1000 });
  onTestFinished(() => vi.useRealTimers());
});

test('version 1 API key records: the key works within its limits, and the closure holds', async () => {
  const { keys, stores, create, owner } = someKeys();
  for (const record of fixture.records) await stores.records.create(record);
  expect(await keys.verify(fixture.key)).toMatchObject({
    name: 'ann',
    authorities: ['read'],
    facts: { delegated: true, tenant: 'acme', tenantAuthorities: ['doc:read'] },
  });
  const earlier = withFacts(owner('bob'), { signedInAt: fixture.writtenAt - 60_000 });
  await expect(create({}, earlier)).rejects.toThrow('closed');
});

test('an API key record of a later version is refused', async () => {
  const { keys, stores } = someKeys();
  const [record] = fixture.records;
  await stores.records.create({ ...record, data: { ...record.data, v: 2 } });
  await expect(keys.verify(fixture.key)).rejects.toMatchObject({ status: 401 });
});

test('a version 1 impersonated session: it is listed for its target, and leads back', async () => {
  const { site, stores, registry } = await supportSite();
  for (const session of fixture.sessions)
    await stores.sessions.create({ ...session, attributes: new Map(session.attributes) });
  const browser = Object.assign(site.browser(), { jar: new Map(fixture.cookies) });
  expect(await browser.user()).toBe('ann');
  expect(await registry.list('ann')).toMatchObject([{ impersonation: { actor: 'root' } }]);
  expect((await leave(browser)).json.username).toBe('root');
});

test('version 1 ACL tables: the inherited grant and the denial hold', async () => {
  const database = await openDatabase('sqlite::memory:');
  onTestFinished(() => database.close());
  for (const statement of fixture.sqlite) await database.query(statement);
  await migrate(database, ['acl']);
  const can = (permission) => as('bob', () => new AclService({ database }).can(permission, doc(7)));
  expect([await can('read'), await can('write')]).toEqual([true, false]);
});
