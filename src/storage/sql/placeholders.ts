import type { SqlDialect } from './database.js';

const QUOTED = [/'[^']*'/, /"[^"]*"/];
const BLOCK_COMMENT = /\/\*[^]*?(?:\*\/|$)/;
// A word is passed over whole, so that its last letter or a `$` in it never opens a string.
const WORD = /[\w\u0080-\uffff][\w$\u0080-\uffff]*/;

function anyOf(...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map((pattern) => pattern.source).join('|'), 'g');
}

// A doubled quote needs no rule: it reads as one string's end and the next one's start.
const TOKENS: Record<SqlDialect, RegExp> = {
  sqlite: anyOf(...QUOTED, /`[^`]*`/, /\[[^\]]*\]/, /--[^\n]*/, BLOCK_COMMENT, WORD, /\S/),
  postgres: anyOf(
    /[Ee]'(?:[^'\\]|\\[^]|'')*'/,
    ...QUOTED,
    /(\$(?:[A-Za-z_\u0080-\uffff][\w\u0080-\uffff]*)?\$)[^]*?\1/,
    /--[^\n\r]*/,
    /\/\*/,
    WORD,
    /\S/,
  ),
  mysql: anyOf(
    /'(?:[^'\\]|\\[^])*'/,
    /"(?:[^"\\]|\\[^])*"/,
    /`[^`]*`/,
    /(?:--(?=\s)|#)[^\n]*/,
    BLOCK_COMMENT,
    WORD,
    /\S/,
  ),
};

/** A statement's text, cut at each placeholder. */
export interface ParsedStatement {
  /** One more than there are placeholders. A closing `;` and closing comments are left off. */
  readonly pieces: readonly string[];
  /** Whether anything follows a `;`. */
  readonly continues: boolean;
}

/** Finds each `?` that is outside strings, quoted names and comments. */
export function parseStatement(sql: string, dialect: SqlDialect): ParsedStatement {
  const tokens = TOKENS[dialect];
  const pieces: string[] = [];
  let start = 0;
  let end = 0;
  let closed = false;
  let continues = false;
  tokens.lastIndex = 0;
  for (let match = tokens.exec(sql); match; match = tokens.exec(sql)) {
    const [token] = match;
    if (token === '/*') tokens.lastIndex = endOfNestedComment(sql, tokens.lastIndex);
    if (/^(--|\/\*)/.test(token) || (dialect === 'mysql' && token.startsWith('#'))) continue;
    if (token === ';') {
      closed = true;
      continue;
    }
    continues ||= closed;
    end = tokens.lastIndex;
    if (token === '?') {
      pieces.push(sql.slice(start, match.index));
      start = end;
    }
  }
  pieces.push(sql.slice(start, end));
  return { pieces, continues };
}

/** PostgreSQL's block comments nest. */
function endOfNestedComment(sql: string, from: number): number {
  let depth = 1;
  for (const mark of sql.slice(from).matchAll(/\/\*|\*\//g)) {
    depth += mark[0] === '/*' ? 1 : -1;
    if (depth === 0) return from + mark.index + 2;
  }
  return sql.length;
}
