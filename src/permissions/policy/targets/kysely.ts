// Kysely takes any object that gives its syntax tree, so this needs no import. Names are nodes, not
// text, so that `withSchema` and plug-ins such as CamelCasePlugin reach them.
import { checkOptions } from '../../../plugin/index.js';
import { type PolicyFilter, treeOf } from '../filter.js';
import { flattened, type Piece, type Pieces, type SubqueryPiece } from '../sql/pieces.js';
import { dialectOption, MAPPING_OPTIONS, sourceOf } from '../sql/source.js';
import { writeSql } from '../sql/writer.js';
import type { SqlOptions } from './sql.js';

/** Kysely's `Expression<boolean>`, by its shape. */
export interface KyselyCondition {
  readonly expressionType: boolean | undefined;
  toOperationNode(): { readonly kind: 'RawNode' };
}

interface OperationNode {
  readonly kind: string;
  readonly [field: string]: unknown;
}

/**
 * The filter as an argument for Kysely's `where`. Kysely puts no parentheses around raw `sql`, so
 * give a raw condition of your own as `also`, where an `or` in it cannot escape the filter.
 */
export function toKysely<T>(
  filter: PolicyFilter<T>,
  options: SqlOptions<NoInfer<T>>,
  also?: { toOperationNode(): { readonly kind: string } },
): KyselyCondition {
  checkOptions('toKysely', options, [...MAPPING_OPTIONS, 'dialect']);
  const dialect = dialectOption(options.dialect);
  const ours = rawNode(writeSql(treeOf(filter, 'toKysely'), sourceOf(options), { dialect }));
  const node = also ? raw(['(', ' AND (', '))'], [ours, also.toOperationNode()]) : ours;
  return { expressionType: undefined, toOperationNode: () => node };
}

function raw(sqlFragments: string[], parameters: object[]): OperationNode & { kind: 'RawNode' } {
  return { kind: 'RawNode', sqlFragments, parameters };
}

function rawNode(pieces: Pieces<string>): OperationNode & { kind: 'RawNode' } {
  const fragments: string[] = [];
  const nodes: OperationNode[] = [];
  let text = '';
  for (const piece of flattened(pieces)) {
    if (typeof piece === 'string') {
      text += piece;
      continue;
    }
    fragments.push(text);
    nodes.push(nodeOf(piece));
    text = '';
  }
  return raw([...fragments, text], nodes);
}

function nodeOf(piece: Exclude<Piece<string>, string>): OperationNode {
  if ('value' in piece) return { kind: 'ValueNode', value: piece.value };
  if ('select' in piece) return subqueryNode(piece);
  const column = { kind: 'ColumnNode', column: identifier(piece.column) };
  return { kind: 'ReferenceNode', table: tableNode(piece.of.alias ?? piece.of.table), column };
}

function subqueryNode({ select, from, derived, where }: SubqueryPiece<string>): OperationNode {
  const table = tableNode(from.table);
  const node = derived ? selectNode('*', table) : table;
  const aliased = { kind: 'AliasNode', node, alias: identifier(from.alias) };
  return { ...selectNode(select, aliased), where: { kind: 'WhereNode', where: rawNode(where) } };
}

function selectNode(selection: Piece<string>, from: OperationNode): OperationNode {
  return {
    kind: 'SelectQueryNode',
    selections: [{ kind: 'SelectionNode', selection: rawNode([selection]) }],
    from: { kind: 'FromNode', froms: [from] },
  };
}

function tableNode(name: string): OperationNode {
  const dot = name.indexOf('.');
  const table = {
    kind: 'SchemableIdentifierNode',
    ...(dot >= 0 && { schema: identifier(name.slice(0, dot)) }),
    identifier: identifier(name.slice(dot + 1)),
  };
  return { kind: 'TableNode', table };
}

function identifier(name: string): OperationNode {
  return { kind: 'IdentifierNode', name };
}
