import { InternalAuthenticationServiceException } from '../../../core/index.js';
import { hashSecret } from '../../../plugin/index.js';
import type { RecordStore, StoredRecord } from '../../../stores/index.js';
import type { Passkey, PasskeyStore } from './passkey-store.js';

const PASSKEY = 'passkey';
const USER = 'passkey-user';
const FORMAT = 1;
const MAX_TRIES = 8;

/** Passkeys in a record store. A credential's id can be longer than a record's, so it is hashed. */
export function recordPasskeyStore(records: RecordStore): PasskeyStore {
  /** Compare and swap, again after each lost race. `change` gives undefined to refuse. */
  async function update(
    id: string,
    change: (passkey: Passkey) => Partial<Passkey> | undefined,
  ): Promise<boolean> {
    for (let tries = 0; tries < MAX_TRIES; tries++) {
      const record = await records.load(PASSKEY, hashSecret(id));
      const changes = record && change(passkeyIn(record));
      if (!record || !changes) return false;
      const data = { ...(record.data as object), ...changes };
      if (await records.replace({ ...record, data })) return true;
    }
    throw new InternalAuthenticationServiceException('A passkey kept changing during an update.');
  }

  return {
    async userHandle(owner, proposed) {
      const id = hashSecret(owner);
      const data = { format: FORMAT, handle: proposed };
      if (await records.create({ kind: USER, id, owner, data })) return proposed;
      return dataIn<typeof data>(await records.load(USER, id)).handle;
    },
    add: ({ username: owner, ...passkey }) =>
      records.create({
        kind: PASSKEY,
        id: hashSecret(passkey.id),
        owner,
        data: { format: FORMAT, ...passkey },
      }),
    async find(id) {
      const record = await records.load(PASSKEY, hashSecret(id));
      return record && passkeyIn(record);
    },
    listByUser: async (username) => (await records.listByOwner(PASSKEY, username)).map(passkeyIn),
    recordUse: (id, use) =>
      update(id, ({ signatureCount }) =>
        signatureCount === 0 || signatureCount < use.signatureCount ? use : undefined,
      ),
    rename: (username, id, label) =>
      update(id, (passkey) => (passkey.username === username ? { label } : undefined)),
    async remove(username, id) {
      const record = await records.load(PASSKEY, hashSecret(id));
      return record?.owner === username && (await records.take(PASSKEY, record.id)) !== null;
    },
    async removeAll(username) {
      await records.deleteByOwner(PASSKEY, username);
      await records.deleteByOwner(USER, username);
    },
  };
}

function passkeyIn(record: StoredRecord): Passkey {
  const { format, ...passkey } = dataIn<Passkey & { format: number }>(record);
  return { ...passkey, username: record.owner };
}

/** A record that cannot be read is an outage. Skipping it would let a password in by itself. */
function dataIn<Data extends { format: number }>(record: StoredRecord | null): Data {
  const data = record?.data as Data | null | undefined;
  if (data?.format === FORMAT) return data;
  throw new InternalAuthenticationServiceException('A passkey is stored in an unknown format.');
}
