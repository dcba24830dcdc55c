import { randomUUID } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect, it } from 'vitest';

/** What every `RecordStore` must do. `open` gives a store; two calls may share their data. */
export function recordStoreContract(open) {
  const record = (fields = {}) => ({
    kind: 'code',
    id: randomUUID(),
    owner: randomUUID(),
    data: { step: 1 },
    ...fields,
  });
  const inAnHour = () => Date.now() + 3_600_000;
  const race = (call) => Promise.all(Array.from({ length: 12 }, async (_, index) => call(index)));

  it('gives back any JSON value as it was stored, as a copy', async () => {
    const store = await open();
    const values = [null, 0, '', 'a\0\ud800\'"密', [], [[]], {}, { big: 2 ** 53 - 1, no: null }];
    for (const data of [...values, 'é'.repeat(16_382)]) {
      const one = record({ data, expiresAt: inAnHour() });
      expect(await store.create(one)).toBe(true);
      expect(await store.load(one.kind, one.id)).toEqual({ ...one, version: expect.any(String) });
    }
    const one = record();
    await store.create(one);
    (await store.load(one.kind, one.id)).data.step = 2;
    expect(await store.load(one.kind, one.id)).toEqual({ ...one, version: expect.any(String) });
  });

  it('compares kinds, ids and owners exactly', async () => {
    const store = await open();
    const base = randomUUID();
    const names = ['a', 'A', 'a ', 'á', '{a}', 'a:b', '\u001fa'].map((end) => base + end);
    for (const name of names) {
      expect(await store.create(record({ id: name, owner: name }))).toBe(true);
    }
    for (const name of names) {
      expect((await store.listByOwner('code', name)).map(({ id }) => id)).toEqual([name]);
      expect(await store.load('Code', name)).toBeNull();
    }
    await store.create(record({ kind: 'code:a', id: base }));
    expect(await store.load('code', `a:${base}`)).toBeNull();
  });

  it('takes the longest kind, id and owner', async () => {
    const store = await open();
    const long = (length) => randomUUID().padEnd(length, '密');
    const one = record({ kind: 'k'.repeat(128), id: long(255), owner: long(512) });
    expect(await store.create(one)).toBe(true);
    expect(await store.listByOwner(one.kind, one.owner)).toMatchObject([one]);
  });

  it('refuses a record outside the contract, and finds nothing under an impossible id', async () => {
    const store = await open();
    const bad = [
      { kind: '' },
      { id: 'a\0' },
      { owner: '' },
      { data: undefined },
      { expiresAt: NaN },
    ];
    for (const fields of [...bad, { data: 'x'.repeat(16_384) }]) {
      await expect(async () => store.create(record(fields))).rejects.toThrow(/record/);
    }
    for (const id of ['', 'a\0', 'x'.repeat(5000)]) {
      expect(await store.load('code', id)).toBeNull();
      expect(await store.take('code', id)).toBeNull();
    }
  });

  it('lets one of many parallel creates win, whoever the owners are', async () => {
    const store = await open();
    const id = randomUUID();
    const tries = Array.from({ length: 12 }, (_, data) => record({ id, data }));
    const won = await race((index) => store.create(tries[index]));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect(await store.load('code', id)).toMatchObject(tries[won.indexOf(true)]);
    expect(await store.listByOwner('code', tries[won.indexOf(false)].owner)).toEqual([]);
  });

  it('gives a record to one of many parallel takes', async () => {
    const store = await open();
    const one = record();
    await store.create(one);
    expect((await race(() => store.take('code', one.id))).filter(Boolean)).toMatchObject([one]);
    expect(await store.load('code', one.id)).toBeNull();
    expect(await store.listByOwner('code', one.owner)).toEqual([]);
  });

  it('lets one of many parallel replacements win', async () => {
    const store = await open();
    const one = record();
    await store.create(one);
    const stored = await store.load('code', one.id);
    const won = await race((data) => store.replace({ ...stored, data }));
    expect(won.filter(Boolean)).toHaveLength(1);
    expect((await store.load('code', one.id)).data).toBe(won.indexOf(true));
  });

  it('replaces nothing for another owner, or after the record was made again', async () => {
    const store = await open();
    const one = record();
    await store.create(one);
    const stored = await store.load('code', one.id);
    expect(await store.replace({ ...stored, owner: 'mallory' })).toBe(false);
    await store.take('code', one.id);
    expect(await store.replace(stored)).toBe(false);
    await store.create(one);
    expect(await store.replace(stored)).toBe(false);
  });

  it('acts as if an expired record did not exist, and keeps one whose expiry was removed', async () => {
    const store = await open();
    const owner = randomUUID();
    const expiresAt = Date.now() + 2000;
    const [ending, kept] = [record({ owner, expiresAt }), record({ owner, expiresAt })];
    await store.create(ending);
    await store.create(kept);
    const stale = await store.load('code', ending.id);
    const renewed = { ...(await store.load('code', kept.id)), expiresAt: undefined };
    expect(await store.replace(renewed)).toBe(true);
    await sleep(expiresAt - Date.now() + 20);

    expect(await store.load('code', ending.id)).toBeNull();
    expect(await store.replace({ ...stale, expiresAt: inAnHour() })).toBe(false);
    expect(await store.take('code', ending.id)).toBeNull();
    await store.deleteExpired?.();
    expect((await store.listByOwner('code', owner)).map(({ id }) => id)).toEqual([kept.id]);
    expect(await store.create({ ...ending, expiresAt: inAnHour() })).toBe(true);
  });

  it("deletes one owner's records of one kind", async () => {
    const store = await open();
    const owner = randomUUID();
    const all = [record({ owner }), record({ owner }), record({ owner, kind: 'key' }), record()];
    for (const one of all) await store.create(one);
    await store.deleteByOwner('code', owner);
    const left = await Promise.all(all.map(async ({ kind, id }) => store.load(kind, id)));
    expect(left.map(Boolean)).toEqual([false, false, true, true]);
  });

  it("makes room from an owner's own expiring records, and never from permanent ones", async () => {
    const store = await open();
    const owner = randomUUID();
    const soonest = record({ owner, expiresAt: inAnHour() - 1000 });
    const later = record({ owner, expiresAt: inAnHour() });
    for (const one of [later, soonest]) await store.create(one);
    for (let count = 0; count < 99; count++) await store.create(record({ owner }));
    expect(await store.load('code', soonest.id)).toBeNull();
    expect(await store.load('code', later.id)).not.toBeNull();

    await store.create(record({ owner }));
    await expect(async () => store.create(record({ owner }))).rejects.toThrow(RangeError);
    expect(await store.listByOwner('code', owner)).toHaveLength(100);
    expect(await store.create(record())).toBe(true);
  });
}
