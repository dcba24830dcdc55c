import { ALL, group, isGroup, NONE, type Tree } from './tree.js';

/** Which records the caller may act on. Hand it to `toSql` or another translator. */
export interface PolicyFilter<T> {
  /** With `'none'`, the query can be skipped. Every translator handles all three. */
  readonly matches: 'all' | 'some' | 'none';
  /** Never set. It carries the type of the record to the translators' options. */
  readonly recordType?: T;
}

const TREE = Symbol.for('wardkeep.policy.condition');

/** Wraps a condition. */
export function filterOf<T>(tree: Tree): PolicyFilter<T> {
  const matches = tree === ALL ? 'all' : tree === NONE ? 'none' : 'some';
  return Object.freeze({ matches, [TREE]: tree });
}

/** The condition of a filter. `translator` is named in the error if it is given anything else. */
export function treeOf(filter: PolicyFilter<unknown>, translator: string): Tree {
  const tree = (filter as { [TREE]?: Tree } | undefined)?.[TREE];
  // Constants go by identity, and another copy of the package has its own.
  if (tree) return rebuilt(tree);
  throw new TypeError(`${translator} takes what a policy's filter() resolves to. Is it awaited?`);
}

function rebuilt(tree: Tree): Tree {
  if (isGroup(tree)) return group(tree.kind, tree.parts.map(rebuilt));
  return 'where' in tree ? { ...tree, where: rebuilt(tree.where) } : tree;
}
