import { PolicyError } from '../policy-error.js';
import { isGroup, type RelationTest, type Tree } from '../tree.js';
import { comparesMilliseconds, comparison, type SqlFlavor } from './comparisons.js';
import { atAnyPrecision } from './dates.js';
import { joined, type Pieces, type SubqueryPiece, type TableUse } from './pieces.js';
import type { Join, Source } from './source.js';

/** SQLite counts each operand of a long chain as one more level, and allows 1000 levels. */
const MAX_CHAIN = 32;
/** Before version 3.46, SQLite's parser runs out of stack beyond this. */
const MAX_SQLITE_SUBQUERIES = 5;

/** The table that a part of a condition is about. */
interface Place<Table> extends TableUse<Table> {
  readonly source: Source<Table>;
  /** Set once the dates below have been restated, so that it is not done again. */
  readonly datesRestated?: boolean;
}

/** The SQL of a condition, in parentheses. It is true for exactly the rows that pass the check. */
export function writeSql<Table>(
  tree: Tree,
  source: Source<Table>,
  flavor: SqlFlavor,
): Pieces<Table> {
  const root = source.table;
  let aliases = 0;
  let depth = 0;

  function write(tree: Tree, place: Place<Table>): Pieces<Table> {
    if (isGroup(tree)) {
      if (tree.parts.length === 0) return [tree.kind === 'and' ? '(1 = 1)' : '(1 = 0)'];
      const parts = tree.parts.map((part) => write(part, place));
      return chain(parts, tree.kind === 'and' ? ' AND ' : ' OR ');
    }
    if ('where' in tree) return relation(tree, place);
    const column = { column: place.source.columnOf(tree.field), of: place };
    if (tree.kind === 'null') return ['(', column, tree.negated ? ' IS NOT NULL)' : ' IS NULL)'];
    if (tree.type === 'date' && !place.datesRestated && !comparesMilliseconds(flavor)) {
      return write(atAnyPrecision(tree), { ...place, datesRestated: true });
    }
    return comparison(tree, column, flavor);
  }

  function relation({ field, where, negated }: RelationTest, place: Place<Table>): Pieces<Table> {
    const { source, on, through, selective, deletedAt } = place.source.relationOf(field);
    const conditionsOn = (use: TableUse<Table>): Pieces<Table>[] => [
      ...(deletedAt ? [[{ column: deletedAt, of: use }, ' IS NULL']] : []),
      ...(where.kind === 'and' ? where.parts : [where]).map((part) =>
        write(part, { table: use.table, alias: use.alias, source }),
      ),
    ];
    const join = { table: source.table, on };
    // Only under no negation and at the top: there it is run once, and an unknown counts as false.
    const keysFirst =
      selective && !negated && place.alias === undefined && flavor.dialect === 'postgres';
    const found = through
      ? exists(through, place, keysFirst, (link) => [exists(join, link, false, conditionsOn)])
      : exists(join, place, keysFirst, conditionsOn);
    return negated ? ['NOT ', found] : found;
  }

  function exists(
    { table, on }: Join<Table>,
    outer: TableUse<Table>,
    keysFirst: boolean,
    conditionsOn: (use: TableUse<Table>) => Pieces<Table>[],
  ): Pieces<Table> {
    const from = { table, alias: `wardkeep_${++aliases}` };
    // MySQL lets an UPDATE or a DELETE read its own table only through a derived one.
    const derived = flavor.dialect === 'mysql' && table === root;
    const ties = on.map(([theirs, ours]) => ({
      theirs: { column: theirs, of: from },
      ours: { column: ours, of: outer },
    }));
    if (++depth > MAX_SQLITE_SUBQUERIES && flavor.dialect === 'sqlite') {
      const problem = `On SQLite a rule can go through at most ${MAX_SQLITE_SUBQUERIES} tables in a row.`;
      throw new PolicyError('too_large', problem);
    }
    const conditions = conditionsOn(from);
    depth--;
    const [tie] = ties;
    if (keysFirst && tie && ties.length === 1 && conditions.length > 0) {
      const keys = { select: tie.theirs, from, derived, where: chain(conditions, ' AND ') };
      return ['(', tie.ours, ' = ANY (ARRAY', keys, '))'];
    }
    const all = [...ties.map(({ theirs, ours }) => [theirs, ' = ', ours]), ...conditions];
    const rows: SubqueryPiece<Table> = { select: '1', from, derived, where: chained(all, ' AND ') };
    return ['EXISTS ', rows];
  }

  const written = write(tree, { source, table: root, alias: undefined });
  return 'where' in tree ? ['(', written, ')'] : written;
}

function chain<Table>(parts: readonly Pieces<Table>[], operator: string): Pieces<Table> {
  return ['(', chained(parts, operator), ')'];
}

function chained<Table>(parts: readonly Pieces<Table>[], operator: string): Pieces<Table> {
  if (parts.length <= MAX_CHAIN) return joined(parts, operator);
  const shorter = Array.from({ length: Math.ceil(parts.length / MAX_CHAIN) }, (_, index) =>
    chain(parts.slice(index * MAX_CHAIN, (index + 1) * MAX_CHAIN), operator),
  );
  return chained(shorter, operator);
}
