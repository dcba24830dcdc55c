import { InvalidExpressionError } from './expression-error.js';
import { type Token, tokenize } from './lexer.js';
import type { Node } from './syntax-tree.js';

/** How deep brackets, arguments, conditionals and signs such as `!` may nest. */
const MAX_NESTING = 32;

/** Other spellings of operators. Words count in any letter case. */
const SPELLINGS = new Map(
  Object.entries({
    '&&': 'and',
    '||': 'or',
    not: '!',
    eq: '==',
    ne: '!=',
    lt: '<',
    le: '<=',
    gt: '>',
    ge: '>=',
    div: '/',
    mod: '%',
  }),
);
const COMPARISONS = ['==', '!=', '<', '<=', '>', '>=', 'between', 'matches'] as const;
const CONSTANTS = new Map(Object.entries({ true: true, false: false, null: null }));
const HINTS = new Map(
  Object.entries({
    in: " Write {'a', 'b'}.contains(#value).",
    instanceof: ' An expression cannot name a type; use a helper.',
  }),
);

/** Reads an expression into a tree. It knows the grammar, and nothing of what names mean. */
export function parse(source: string): Node {
  return new Parser(source).whole();
}

/** Recursive descent: one method for each level of precedence, the loosest first. */
class Parser {
  readonly #source: string;
  readonly #tokens: readonly Token[];
  #index = 0;
  #nesting = 0;

  constructor(source: string) {
    this.#source = source;
    this.#tokens = tokenize(source);
  }

  whole(): Node {
    const tree = this.#conditional();
    if (this.#next.kind !== 'end') this.#expected('an operator such as "and"');
    return tree;
  }

  #conditional(): Node {
    const left = this.#or();
    const position = this.#next.start;
    if (this.#take('?:')) return { kind: 'elvis', position, value: left, fallback: this.#inner() };
    if (!this.#take('?')) return left;
    const ifTrue = this.#innerUpTo(':');
    return { kind: 'ternary', position, condition: left, ifTrue, ifFalse: this.#inner() };
  }

  #or(): Node {
    return this.#logical('or', () => this.#logical('and', () => this.#comparison()));
  }

  #logical(operator: 'and' | 'or', operand: () => Node): Node {
    let left = operand();
    for (let position = this.#next.start; this.#take(operator); position = this.#next.start) {
      left = { kind: 'logical', position, operator, left, right: operand() };
    }
    return left;
  }

  #comparison(): Node {
    const left = this.#sum();
    const position = this.#next.start;
    const operator = this.#take(...COMPARISONS);
    if (!operator) return left;
    const right = this.#sum();
    const second = this.#next.start;
    if (this.#take(...COMPARISONS)) {
      this.#fail('Comparisons do not chain. Join them with "and", or add brackets.', second);
    }
    return operator === 'matches'
      ? { kind: 'matches', position, text: left, pattern: right }
      : { kind: 'binary', position, operator, left, right };
  }

  #sum(): Node {
    return this.#arithmetic(['+', '-'], () =>
      this.#arithmetic(['*', '/', '%'], () => this.#power()),
    );
  }

  #arithmetic(operators: readonly ('+' | '-' | '*' | '/' | '%')[], operand: () => Node): Node {
    let left = operand();
    for (;;) {
      const position = this.#next.start;
      const operator = this.#take(...operators);
      if (!operator) return left;
      left = { kind: 'binary', position, operator, left, right: operand() };
    }
  }

  #power(): Node {
    const left = this.#unary();
    const position = this.#next.start;
    if (!this.#take('^')) return left;
    return { kind: 'binary', position, operator: '^', left, right: this.#unary() };
  }

  #unary(): Node {
    const position = this.#next.start;
    const operator = this.#take('!', '-', '+');
    if (!operator) return this.#steps(this.#primary());
    return { kind: 'unary', position, operator, operand: this.#nested(() => this.#unary()) };
  }

  #steps(first: Node): Node {
    let target = first;
    for (;;) {
      const dot = this.#take('.', '?.');
      const step = { target, safe: dot === '?.', position: this.#next.start };
      if (dot !== '.' && this.#take('[')) {
        target = { kind: 'index', ...step, key: this.#innerUpTo(']') };
        continue;
      }
      if (!dot) return target;
      // After a dot, "not" is the name of a property.
      const operator = /^not$/i.test(this.#next.text) ? undefined : this.#take('?', '^', '$', '!');
      if (operator) {
        this.#require('[');
        target = { kind: 'collection', ...step, operator, body: this.#innerUpTo(']') };
      } else {
        target = { kind: 'member', ...step, name: this.#name(), args: this.#arguments() };
      }
    }
  }

  #primary(): Node {
    const { kind, text, start: position } = this.#next;
    if (this.#take('(')) return this.#innerUpTo(')');
    if (this.#take('{')) return this.#braces(position);
    if (kind === 'sign' || kind === 'end' || /^(and|or)$/i.test(text)) this.#expected('a value');
    this.#index++;
    switch (kind) {
      case 'number':
        return { kind: 'literal', position, value: numberOf(text) };
      case 'string':
        return { kind: 'literal', position, value: stringOf(text) };
      case 'variable':
        return { kind, position, name: text.slice(1) };
      case 'helper': {
        this.#require('.');
        const method = this.#name();
        const args = this.#arguments() ?? this.#expected('"("');
        return { kind, position, helper: text.slice(1), method, args };
      }
      case 'name': {
        const value = CONSTANTS.get(text.toLowerCase());
        if (value !== undefined) return { kind: 'literal', position, value };
        if (text === 'new' || (text === 'T' && this.#next.text === '(')) {
          this.#fail('An expression cannot name a type. Use a literal or a helper.', position);
        }
        return { kind, position, name: text, args: this.#arguments() };
      }
    }
  }

  #braces(position: number): Node {
    const hasNames = this.#next.kind === 'name' && this.#tokens[this.#index + 1]?.text === ':';
    if (!hasNames) return { kind: 'list', position, items: this.#itemsUpTo('}') };
    const entries: [string, Node][] = [];
    do {
      const name = this.#name();
      this.#require(':');
      entries.push([name, this.#inner()]);
    } while (this.#take(','));
    this.#require('}');
    return { kind: 'options', position, entries };
  }

  #name(): string {
    const { kind, text } = this.#next;
    if (kind !== 'name') this.#expected('a name');
    this.#index++;
    return text;
  }

  #arguments(): Node[] | undefined {
    return this.#take('(') && this.#itemsUpTo(')');
  }

  #itemsUpTo(closer: string): Node[] {
    const items: Node[] = [];
    while (!this.#take(closer)) {
      items.push(this.#inner());
      if (!this.#take(',') && this.#next.text !== closer) this.#expected(`"," or "${closer}"`);
    }
    return items;
  }

  #innerUpTo(closer: string): Node {
    const node = this.#inner();
    this.#require(closer);
    return node;
  }

  #inner(): Node {
    return this.#nested(() => this.#conditional());
  }

  #nested(read: () => Node): Node {
    if (++this.#nesting > MAX_NESTING) {
      this.#fail(`It nests more than ${MAX_NESTING} levels deep.`, this.#next.start);
    }
    const node = read();
    this.#nesting--;
    return node;
  }

  get #next(): Token {
    return this.#tokens[this.#index] ?? { kind: 'end', text: '', start: this.#source.length };
  }

  /** Steps over the next token if it is one of `signs`, in any spelling, and says which. */
  #take<const Sign extends string>(...signs: readonly Sign[]): Sign | undefined {
    const text = this.#next.text.toLowerCase();
    const sign = signs.find((sign) => sign === (SPELLINGS.get(text) ?? text));
    if (sign) this.#index++;
    return sign;
  }

  #require(sign: string): void {
    if (!this.#take(sign)) this.#expected(`"${sign}"`);
  }

  #expected(what: string): never {
    const { kind, text, start } = this.#next;
    const found = kind === 'end' ? 'the end' : JSON.stringify(text);
    this.#fail(`Expected ${what}, but found ${found}.${HINTS.get(text) ?? ''}`, start);
  }

  #fail(problem: string, position: number): never {
    throw new InvalidExpressionError(problem, this.#source, position);
  }
}

function numberOf(text: string): number | bigint {
  const whole = /^(0x[\da-f]+|\d+)l?$/i.exec(text)?.[1];
  if (whole === undefined) return parseFloat(text);
  // A 64-bit id would be rounded to that of a neighbour.
  return Number.isSafeInteger(Number(whole)) ? Number(whole) : BigInt(whole);
}

function stringOf(text: string): string {
  const quote = text.charAt(0);
  return text.slice(1, -1).replaceAll(quote + quote, quote);
}
