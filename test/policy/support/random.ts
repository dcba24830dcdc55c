// Random rows and random rules, drawn from few enough values that they often meet.
import fc from 'fast-check';

const TEXTS = [
  'ann',
  'Ann',
  'ANN',
  'ann ',
  'ann\n',
  'änn',
  '',
  ' ',
  'a%',
  'a_n',
  'a.n',
  "o'b",
  '\\',
  '?',
  '$1',
  ':x',
  '😀',
  '😁',
  '0',
];
const NOON = Date.UTC(2026, 0, 31, 12);

const text = fc.oneof(fc.constantFrom('ann', 'Ann', 'ann '), fc.constantFrom(...TEXTS));
const whole = fc.integer({ min: -1, max: 3 });
const fraction = fc.constantFrom(-0.5, 0, 0.1, 1, 2.5);
const date = fc.constantFrom(-1000, -1, 0, 1, 999, 1000).map((ms) => new Date(NOON + ms));
const orNull = (value) => fc.option(value, { freq: 4 });

const VALUES = {
  document: {
    owner: text,
    status: text,
    size: whole,
    score: fraction,
    pinned: fc.boolean(),
    dueAt: date,
  },
  folder: { name: text, size: whole },
  share: { username: text, level: whole },
  tag: { name: text },
};

/** For each type of record, its relations: the type that they lead to, and whether to many. */
export const RELATIONS = {
  document: {
    shares: ['share', true],
    tags: ['tag', true],
    children: ['document', true],
    folder: ['folder', false],
    parent: ['document', false],
  },
  folder: { parent: ['folder', false], documents: ['document', true] },
  share: { document: ['document', false] },
  tag: {},
};

/** How many levels deep a rule goes. */
export const DEPTH = 3;
const COUNTS = { document: 24, folder: 5, share: 30, tag: 4 };
const idOf = (type) => fc.integer({ min: 1, max: COUNTS[type] });

function rowsOf(type, keys = {}) {
  const fields = Object.entries(VALUES[type]).map(([name, value]) => [
    name,
    name === 'owner' ? value : orNull(value),
  ]);
  const row = fc.record({ ...Object.fromEntries(fields), ...keys });
  return fc
    .array(row, { minLength: COUNTS[type], maxLength: COUNTS[type] })
    .map((rows) => rows.map((one, index) => ({ id: index + 1, ...one })));
}

/** The rows of every table. */
export const tables = fc.record({
  folders: rowsOf('folder', { parentId: orNull(idOf('folder')) }),
  documents: rowsOf('document', {
    folderId: orNull(idOf('folder')),
    parentId: orNull(idOf('document')),
  }),
  shares: rowsOf('share', { documentId: idOf('document') }),
  tags: rowsOf('tag'),
  document_tags: fc.uniqueArray(fc.record({ documentId: idOf('document'), tagId: idOf('tag') }), {
    minLength: 20,
    maxLength: 20,
    selector: (row) => `${row.documentId} ${row.tagId}`,
  }),
});

/** The documents, with all their relations loaded. */
export function recordsOf(rows) {
  const { documents, folders, shares, tags, document_tags: links } = structuredClone(rows);
  const find = (list, id) => list[id - 1] ?? null;
  for (const share of shares) share.document = find(documents, share.documentId);
  for (const folder of folders) {
    folder.parent = find(folders, folder.parentId);
    folder.documents = documents.filter((one) => one.folderId === folder.id);
  }
  return documents.map((document) =>
    Object.assign(document, {
      folder: find(folders, document.folderId),
      parent: find(documents, document.parentId),
      children: documents.filter((one) => one.parentId === document.id),
      shares: shares.filter((one) => one.documentId === document.id),
      tags: links
        .filter((one) => one.documentId === document.id)
        .map((one) => find(tags, one.tagId)),
    }),
  );
}

const oneKey = (key, value) => value.map((inner) => ({ [key]: inner }));

function fieldTest(name, value) {
  const equal = name === 'owner' ? value : orNull(value);
  const tests = [equal, oneKey('not', equal), oneKey('in', fc.array(equal, { maxLength: 3 }))];
  if (value === text || name === 'pinned') return fc.oneof(...tests);
  const order = fc.dictionary(fc.constantFrom('lt', 'lte', 'gt', 'gte'), value, {
    minKeys: 1,
    maxKeys: 2,
  });
  return fc.oneof(...tests, order, order);
}

const known = new Map();

function condition(type, depth) {
  const key = `${type} ${depth}`;
  if (known.has(key)) return known.get(key);
  const field = fc.oneof(
    ...Object.entries(VALUES[type]).map(([name, value]) => oneKey(name, fieldTest(name, value))),
  );
  const choices = [field, field, field];
  if (depth > 0) {
    const inner = condition(type, depth - 1);
    const parts = fc.array(inner, { maxLength: 3 });
    choices.push(fc.oneof(oneKey('AND', parts), oneKey('OR', parts)), oneKey('NOT', inner));
    const relations = Object.entries(RELATIONS[type]).map(([name, [target, isMany]]) => {
      const related = condition(target, depth - 1);
      const tests = isMany
        ? ['some', 'none', 'every'].map((test) => oneKey(test, related))
        : [oneKey('is', name === 'document' ? related : orNull(related))];
      return oneKey(name, fc.oneof(...tests));
    });
    if (relations.length > 0) choices.push(fc.oneof(...relations), fc.oneof(...relations));
  }
  const entry = fc.oneof(...choices);
  const made = fc.oneof(
    { weight: 8, arbitrary: entry },
    { weight: 2, arbitrary: fc.tuple(entry, entry).map(([one, other]) => ({ ...one, ...other })) },
    { weight: 1, arbitrary: fc.constant({}) },
  );
  known.set(key, made);
  return made;
}

const rule = (...effects) => fc.tuple(fc.constantFrom(...effects), condition('document', DEPTH));

/** The rules of one policy, as `[effect, condition]`. */
export const rules = fc
  .tuple(fc.array(rule('allow', 'deny'), { maxLength: 2 }), rule('allow'))
  .map(([others, grant]) => [...others, grant]);
