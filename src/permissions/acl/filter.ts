// The check of decision.ts as SQL: change both together. It finds the ACLs whose own entries settle
// the question, and walks down from those that grant, through children that settle nothing.
import { ConfigurationError } from '../../core/index.js';
import { checkOptions, choiceOption, integerOption } from '../../plugin/index.js';
import type { SqlDialect } from '../../storage/sql/index.js';
import { namesIn, type Question } from './decision.js';
import { isName } from './model.js';

/** Options of `AclService.toSql`, named as those of `toSql` in `wardkeep/policy`. */
export interface AclSqlOptions {
  /** The name or alias that the query gives your table. */
  readonly table: string;
  /** Default: `{ id: 'id' }`. */
  readonly columns?: { readonly id?: string };
  /** The id column's type, which lets the database use its index. Default: any, read row by row. */
  readonly idType?: 'integer' | 'uuid' | 'text';
  /** It can only be the database's own. */
  readonly dialect?: SqlDialect;
  /** Writes `$1`, `$2` and so on from this number, as `pg` takes them. Default: `?` for each. */
  readonly numberFrom?: number;
}

/** A condition for a `WHERE`, in parentheses, and one parameter for each placeholder. */
export interface AclSqlCondition {
  readonly sql: string;
  readonly parameters: string[];
}

/** Takes a parameter, and gives its placeholder. It must be called in the order of the text. */
type Bind = (value: string) => string;

/** A value as text that is compared exactly, whatever the column's type and collation. */
const EXACT: Record<SqlDialect, (value: string) => string> = {
  sqlite: (value) => `cast(${value} as text) collate binary`,
  postgres: (value) => `cast(${value} as text) collate "C"`,
  mysql: (value) => `cast(convert(${value} using utf8mb4) as binary)`,
};

const STORED_ID = 'o.object_id_identity';
const INTEGER = "'^-{0,1}[0-9]{1,19}$'";

/** A stored id in a column's type. One that does not fit must not fail the query. */
const TYPED_ID: Record<SqlDialect, Record<'integer' | 'uuid' | 'text', string>> = {
  sqlite: { integer: `cast(${STORED_ID} as integer)`, uuid: STORED_ID, text: STORED_ID },
  postgres: {
    integer: `case when ${STORED_ID} ~ ${INTEGER} then case when cast(${STORED_ID} as numeric)
      between -9223372036854775808 and 9223372036854775807 then cast(${STORED_ID} as bigint) end end`,
    uuid: `case when ${STORED_ID} ~ '^[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}$' then cast(${STORED_ID} as uuid) end`,
    text: STORED_ID,
  },
  mysql: {
    integer: `case when ${STORED_ID} regexp '^-{0,1}[0-9]{1,20}$' then cast(${STORED_ID} as decimal(20)) end`,
    uuid: STORED_ID,
    text: STORED_ID,
  },
};

/** The condition that is true for exactly the rows whose check would pass. */
export function filterSql(
  dialect: SqlDialect,
  type: string,
  question: Question,
  maxDepth: number,
  options: AclSqlOptions,
): AclSqlCondition {
  checkOptions('toSql', options, ['table', 'columns', 'idType', 'dialect', 'numberFrom']);
  checkOptions("toSql's columns", options.columns ?? {}, ['id']);
  choiceOption('dialect', options.dialect, [dialect]);
  const { table, columns: { id = 'id' } = {} } = options;
  const column = [...(typeof table === 'string' ? table.split('.') : ['']), id]
    .map((name) => quoted(name, dialect))
    .join('.');
  const idType =
    options.idType && choiceOption('idType', options.idType, ['integer', 'uuid', 'text']);
  const numberFrom = integerOption('numberFrom', options.numberFrom, 0);
  if (namesIn(question).length === 0) return { sql: '(1 = 0)', parameters: [] };

  const parameters: string[] = [];
  const bind: Bind = (value) => {
    const index = parameters.push(value) - 1;
    return numberFrom === 0 ? '?' : `$${numberFrom + index}`;
  };
  const exact = EXACT[dialect];
  // Left to choose, SQLite starts from all the ACLs of the type.
  const then = dialect === 'sqlite' ? 'cross join' : 'join';
  // The typed id lets an index find the row, and the text makes the match exact.
  const ours = idType ? `(${column}, ${exact(column)})` : exact(column);
  const theirs = `${idType ? `${TYPED_ID[dialect][idType]}, ` : ''}${exact(STORED_ID)}`;
  const sql = `(${column} is not null and ${ours} in (
    with recursive
    acl_settled (id, granted) as (${settledAcls(dialect, question, bind)}),
    acl_granted (id, depth) as (
      select id, 0 from acl_settled where granted = 1
      union all
      select o.id, g.depth + 1
      from acl_granted g
      join acl_object_identity o on o.parent_object = g.id
      left join acl_settled s on s.id = o.id
      where s.id is null and o.entries_inheriting = true and g.depth < ${maxDepth})
    select ${theirs}
    from acl_granted g
    ${then} acl_object_identity o on o.id = g.id
    ${then} acl_class c on c.id = o.object_id_class
    where c.class = ${bind(type)} and ${exact('c.class')} = ${exact(bind(type))}))`;
  return { sql, parameters };
}

/** Each ACL that has a matching entry, and whether the first match of any mask is a grant. */
function settledAcls(dialect: SqlDialect, question: Question, bind: Bind): string {
  const { user, authorities, delegated } = question.caller;
  const is = (name: string): string => `${EXACT[dialect]('s.sid')} = ${EXACT[dialect](bind(name))}`;
  const priorities = [
    isName(user) ? `when s.principal = true and ${is(user)} then 0` : '',
    'when s.principal = true then null',
    delegated ? 'when e.granting <> true then 1' : '',
    ...authorities
      .filter((name) => isName(name))
      .map((name, index) => `when ${is(name)} then ${index + 2}`),
  ];
  const isOwn = `s.sid in (${namesIn(question).map(bind).join(', ')})`;
  return `
    select id, max(case when granting = true then 1 else 0 end) from (
      select id, granting, row_number() over (partition by id, mask order by priority, ace_order) as place
      from (
        select e.acl_object_identity as id, e.mask, e.granting, e.ace_order,
          case ${priorities.join(' ')} end as priority
        from acl_entry e join acl_sid s on s.id = e.sid
        where e.mask in (${question.masks.join(', ')})
          and (${isOwn}${delegated ? ' or e.granting <> true' : ''})
      ) candidates where priority is not null
    ) ranked where place = 1 group by id`;
}

function quoted(name: string, dialect: SqlDialect): string {
  if (typeof name !== 'string' || !/^[^\0?:\\"`]+$/.test(name)) {
    throw new ConfigurationError(
      "toSql needs the plain names of a table and its id column, as in { table: 'documents' }.",
    );
  }
  return dialect === 'mysql' ? `\`${name}\`` : `"${name}"`;
}
