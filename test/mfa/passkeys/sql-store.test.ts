import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { multiFactor, passkeys } from 'wardkeep/mfa';
import { migrate, openDatabase, SqlPasskeyStore } from 'wardkeep/sql';
import { sqlEngines } from '../../support/servers/sql-engines.js';
import { captureLog, siteSecurity, startSite } from '../../web/session/site.js';
import { Authenticator, ORIGIN, post, register, withPasskey } from './authenticator.js';

beforeEach(() => void captureLog());

/** The columns that Spring Security's schema has, with the server's own collation. */
function springTables(dialect) {
  const bytes = dialect === 'postgres' ? 'bytea' : 'blob';
  const id = `varchar(1000) ${dialect === 'mysql' ? 'character set latin1' : ''} not null`;
  return [
    `create table user_entities (id ${id} primary key, name varchar(100) not null, display_name varchar(200))`,
    `create table user_credentials (credential_id ${id} primary key, user_entity_user_id ${id},
      public_key ${bytes} not null, signature_count bigint, uv_initialized boolean,
      backup_eligible boolean not null, authenticator_transports varchar(1000),
      public_key_credential_type varchar(100), backup_state boolean not null,
      attestation_object ${bytes}, attestation_client_data_json ${bytes},
      created timestamp null, last_used timestamp null, label varchar(1000) not null)`,
  ];
}

for (const { name, installed, start } of sqlEngines) {
  describe.skipIf(!installed)(`SqlPasskeyStore on ${name}`, () => {
    let server;
    beforeAll(async () => void (server = await start()));
    afterAll(() => server?.dispose());

    async function world(isSprings) {
      const database = await openDatabase(await server.createDatabase());
      onTestFinished(() => database.close());
      if (isSprings) for (const sql of springTables(database.dialect)) await database.query(sql);
      await migrate(database, ['passkeys']);
      const store = new SqlPasskeyStore({ database });
      const mfa = multiFactor({ factors: [passkeys({ origin: ORIGIN, store })] });
      const site = await startSite(siteSecurity().apply(mfa));
      const [owner, key] = [site.browser(), new Authenticator()];
      await owner.signIn();
      expect((await register(owner, key, { label: 'Grüße 世界' })).status).toBe(200);
      return { ...site, database, store, key };
    }

    it.each([
      ['its own tables', false],
      ["Spring's tables", true],
    ])('registers, signs in and removes in %s', async (_, isSprings) => {
      const { browser, database, store, key } = await world(isSprings);
      const statuses = [];
      for (key.counter of [0, 0, 3, 3]) statuses.push((await withPasskey(browser(), key)).status);
      expect(statuses).toEqual([200, 200, 200, 401]);
      const use = { signatureCount: 9, backedUp: true, lastUsedAt: Date.now() };
      const raced = await Promise.all([1, 2, 3].map(() => store.recordUse(key.id, use)));
      expect(raced.sort()).toEqual([false, false, true]);

      const { rows } = await database.query('select * from user_credentials');
      expect(rows).toMatchObject([
        {
          credential_id: key.id,
          user_entity_user_id: key.userHandle,
          authenticator_transports: 'hybrid,internal',
          label: 'Grüße 世界',
          uv_initialized: true,
        },
      ]);
      expect(Buffer.from(rows[0].attestation_object).includes(rows[0].public_key)).toBe(true);

      expect(
        await store.add(await store.find(key.id), { attestationObject: '', clientDataJSON: '' }),
      ).toBe(false);
      expect(await store.find(key.id.toLowerCase())).toBeNull();
      expect(await store.listByUser('ANN')).toEqual([]);
      for (const other of ['bob', 'ANN']) {
        expect(await store.rename(other, key.id, 'Mine')).toBe(false);
        expect(await store.remove(other, key.id)).toBe(false);
        await store.removeAll(other);
      }
      expect(await store.rename('ann', key.id, 'Laptop')).toBe(true);
      expect(await store.listByUser('ann')).toMatchObject([{ label: 'Laptop', signatureCount: 9 }]);
      expect(await store.remove('ann', key.id)).toBe(true);
      await store.removeAll('ann');
      expect((await database.query('select id from user_entities')).rows).toEqual([]);
    });

    it('leaves one handle for a user who asks twice at once', async () => {
      const { database, store } = await world(false);
      await Promise.all(['c', 'b', 'a'].map((handle) => store.userHandle('bob', handle)));
      const { rows } = await database.query("select id from user_entities where name = 'bob'");
      expect(rows).toEqual([{ id: await store.userHandle('bob', 'd') }]);
    });

    it('answers a password with 503 while its tables cannot be read', async () => {
      const { browser, database } = await world(false);
      await database.query('drop table user_credentials');
      const answer = await post(browser(), '/login', { username: 'ann', password: 'password' });
      expect(answer.status).toBe(503);
    });
  });
}
