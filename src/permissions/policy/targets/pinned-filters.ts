// Knex and TypeORM keep a query's conditions in one flat list, where an `orWhere` before or after a
// filter would undo it, and neither has a public way to prevent that. So the list is put behind an
// accessor, which always gives "(the query's own conditions) AND filter".

/** How one query builder keeps its conditions. */
export interface ClauseList<Holder, Clause> {
  /** The holder's property that has the list. */
  readonly property: string;
  /** Whether an entry of the list is a condition. */
  isCondition(clause: Clause): boolean;
  /** One condition that has the given ones in parentheses. */
  enclose(clauses: readonly Clause[], holder: Holder): Clause;
}

interface Cloneable {
  clone(): this;
}

type FilterClause<Holder, Clause> = (holder: Holder) => Clause;

/** Marks a clause of ours with the query's own clauses that it holds. It survives `{ ...clause }`. */
const ENCLOSED = Symbol('enclosed');
const pinned = new WeakMap<object, unknown[]>();

/** Makes a filter hold for a query and its clones, whatever conditions they get. */
export function pinFilter<Holder extends Cloneable, Clause extends object>(
  holder: Holder,
  list: ClauseList<Holder, Clause>,
  filter: FilterClause<Holder, Clause>,
): void {
  const earlier = pinned.get(holder);
  if (earlier) return void earlier.push(filter);
  const filters = [filter];
  pinned.set(holder, filters);

  let clauses = Reflect.get(holder, list.property) as (Clause & { [ENCLOSED]?: Clause[] })[];
  Object.defineProperty(holder, list.property, {
    set: (value: Clause[]) => (clauses = value),
    get() {
      const own = clauses
        .filter((clause) => list.isCondition(clause))
        .flatMap((clause) => clause[ENCLOSED] ?? [clause]);
      clauses = [
        ...(own.length > 0 ? [{ ...list.enclose(own, holder), [ENCLOSED]: own }] : []),
        ...filters.map((clauseFor) => ({ ...clauseFor(holder), [ENCLOSED]: [] })),
        ...clauses.filter((clause) => !list.isCondition(clause)),
      ];
      return clauses;
    },
  });

  const clone = holder.clone.bind(holder);
  holder.clone = () => {
    const copy = clone();
    for (const each of filters) pinFilter(copy, list, each);
    return copy;
  };
}
