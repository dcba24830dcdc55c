import { types } from 'node:util';
import { after, type Awaitable } from '../../core/awaitable.js';
import { didYouMean } from '../../core/suggest.js';
import { Compilation } from './compilation.js';
import {
  combine,
  type Evaluator,
  type Frame,
  mapInTurn,
  pipe,
  pipeAll,
  shortCircuit,
} from './evaluator.js';
import { compileHelperCall, FUNCTIONS } from './functions.js';
import { compileRootName, compileVariable } from './names.js';
import { compilePattern, OPERATIONS } from './operators.js';
import { isForbiddenName, readIndex, readProperty } from './properties.js';
import { compileRequestMember } from './request-members.js';
import type { Node } from './syntax-tree.js';
import {
  propertyBehind,
  readThroughGetter,
  VALUE_METHOD_NAMES,
  valueMethod,
} from './value-methods.js';
import {
  ABSENT,
  areEqual,
  asBoolean,
  asNumber,
  elementsOf,
  isNothing,
  refuseUnparsedNumber,
} from './values.js';

/** What a step does with the value before it. */
type Step = (target: unknown, frame: Frame) => unknown;

/** Turns a syntax tree into closures. No source text is ever generated or run. */
export class Compiler extends Compilation {
  /** Inside `.?[ ]` and its kin, a bare name belongs to the element. */
  #insideCollection = false;

  /** Compiles a node whose value must be `true` or `false`. */
  condition(node: Node): (frame: Frame) => Awaitable<boolean> {
    const evaluator = this.#alwaysBoolean(node)
      ? this.#compile(node)
      : pipe(this.value(node), asBoolean);
    return evaluator as (frame: Frame) => Awaitable<boolean>;
  }

  value(node: Node): Evaluator {
    const evaluator = this.#compile(node);
    if (node.kind === 'literal' || this.#alwaysBoolean(node)) return evaluator;
    return pipe(evaluator, (value) => {
      if (value === undefined) throw missing(node);
      return value === ABSENT ? null : value;
    });
  }

  isRequest(node: Node): boolean {
    if (this.scope.kind !== 'request' || (node.kind !== 'name' && node.kind !== 'member')) {
      return false;
    }
    const atRoot = node.kind === 'name' ? !this.#insideCollection : this.#isRoot(node.target);
    return atRoot && node.name === 'request' && !node.args;
  }

  #isRoot(node: Node): boolean {
    if (node.kind !== 'variable') return false;
    return node.name === 'root' || (node.name === 'this' && !this.#insideCollection);
  }

  /** Compiles a node whose value may be missing. */
  #compile(node: Node): Evaluator {
    switch (node.kind) {
      case 'literal':
        return () => node.value;
      case 'list':
        return pipeAll(this.#values(node.items), (items) => items);
      case 'options':
        return this.fail(node, 'An expression has no inline maps. Use a list or a helper.');
      case 'variable':
        if (this.#isRoot(node)) this.fail(node, `Read a part of it: #${node.name}.principal.`);
        return node.name === 'this' ? (frame) => frame.element : compileVariable(this, node);
      case 'name':
        return this.#name(node);
      case 'helper':
        return compileHelperCall(this, node);
      case 'member':
        if (this.#isRoot(node.target)) return compileRootName(this, { ...node, kind: 'name' });
        if (this.isRequest(node.target)) return compileRequestMember(this, node);
        return this.#step(node, () => this.#member(node));
      case 'index':
        return this.#step(node, () => this.#index(node));
      case 'collection':
        return this.#step(node, () => this.#collection(node));
      case 'unary': {
        if (node.operator === '!') return pipe(this.condition(node.operand), (holds) => !holds);
        const sign = node.operator === '-' ? -1 : 1;
        return pipe(this.value(node.operand), (value) => sign * asNumber(value));
      }
      case 'binary':
        if (node.operator === '==' || node.operator === '!=') return this.#equality(node);
        return combine(this.value(node.left), this.value(node.right), OPERATIONS[node.operator]);
      case 'logical': {
        const [left, right] = [this.condition(node.left), this.condition(node.right)];
        return shortCircuit(left, right, node.operator === 'or');
      }
      case 'elvis': {
        const [first, fallback] = [this.#compile(node.value), this.#compile(node.fallback)];
        return pipe(first, (value, frame) =>
          isNothing(value) || value === '' ? fallback(frame) : value,
        );
      }
      case 'ternary': {
        const condition = this.condition(node.condition);
        const [ifTrue, ifFalse] = [this.#compile(node.ifTrue), this.#compile(node.ifFalse)];
        return pipe(condition, (holds, frame) => (holds ? ifTrue(frame) : ifFalse(frame)));
      }
      case 'matches':
        return pipe(this.value(node.text), compilePattern(this, node.pattern));
    }
  }

  #values(nodes: readonly Node[]): Evaluator[] {
    return nodes.map((node) => this.value(node));
  }

  /** Whether the node can give only `true` or `false`, so that its value needs no check. */
  #alwaysBoolean(node: Node): boolean {
    if (node.kind === 'binary') return node.operator === '==' || node.operator === '!=';
    if (node.kind === 'name') return this.#callsFunction(node);
    return node.kind === 'logical' || node.kind === 'matches';
  }

  /** Inside a selection, `isAnonymous()` and its kin read a property of the element instead. */
  #callsFunction({ name, args }: Node<'name'>): boolean {
    return !!args && FUNCTIONS.has(name) && !(this.#insideCollection && propertyBehind(name));
  }

  #name(node: Node<'name'>): Evaluator {
    if (!this.#insideCollection || this.#callsFunction(node)) return compileRootName(this, node);
    const target: Node = { kind: 'variable', name: 'this', position: node.position };
    return this.#compile({ ...node, kind: 'member', target, safe: false });
  }

  #equality({ operator, left, right }: Node<'binary'>): Evaluator {
    const [constant, other] = left.kind === 'literal' ? [left, right] : [right, left];
    const wanted = operator === '==';
    if (constant.kind === 'literal' && constant.value === null) {
      return pipe(this.#compile(other), (value) => isNothing(value) === wanted);
    }
    const operand = (node: Node): Evaluator =>
      // `@bans.has(#id) != true` must not grant on an odd answer, any more than `!@bans.has(#id)`.
      node.kind === 'helper' && constant.kind === 'literal' && typeof constant.value === 'boolean'
        ? this.condition(node)
        : this.#compile(node);
    return combine(operand(left), operand(right), (first, second) => {
      if (first === undefined) throw missing(left);
      if (second === undefined) throw missing(right);
      if (constant.kind !== 'literal') refuseUnparsedNumber(first, second);
      return areEqual(first, second) === wanted;
    });
  }

  #step(node: Node<'member' | 'index' | 'collection'>, compileStep: () => Step): Evaluator {
    const [target, step] = [this.#compile(node.target), compileStep()];
    const next: Step = (value, frame) => {
      if (!isNothing(value)) return step(value, frame);
      if (node.safe) return value === null ? null : ABSENT;
      if (value === undefined) throw missing(node.target);
      return step(null, frame);
    };
    return isWord(node.target) ? (frame) => next(target(frame), frame) : pipe(target, next);
  }

  #member(node: Node<'member'>): Step {
    const { name, args } = node;
    if (!args) {
      this.#checkReadable(node, name);
      return (target) => readProperty(target, name);
    }
    if (name === 'matches') {
      this.checkArity(node, 1);
      return compilePattern(this, args[0] ?? node);
    }
    const method = valueMethod(name);
    if (method) {
      this.checkArity(node, ...method.arity);
      return withArguments(this.#values(args), method.call);
    }
    const property = propertyBehind(name);
    if (property === undefined) {
      const hint = didYouMean(name, VALUE_METHOD_NAMES) || ' Call it from a helper.';
      this.fail(node, `An expression cannot call the method "${name}".${hint}`);
    }
    this.checkArity(node, 0);
    this.#checkReadable(node, property);
    return (target) => readThroughGetter(target, name, property);
  }

  #index({ key }: Node<'index'>): Step {
    if (key.kind === 'literal') this.#checkReadable(key, String(key.value));
    return withArguments([this.value(key)], (target, [value]) => readIndex(target, value));
  }

  #checkReadable(node: Node, name: string): void {
    if (isForbiddenName(name)) this.fail(node, `An expression cannot read "${name}".`);
  }

  #collection({ operator, body }: Node<'collection'>): Step {
    const outside = this.#insideCollection;
    this.#insideCollection = true;
    const visit = operator === '!' ? this.value(body) : this.condition(body);
    this.#insideCollection = outside;
    return (target, frame) => {
      const elements = types.isMap(target)
        ? Array.from(target, ([key, value]) => ({ key, value }))
        : elementsOf(target);
      const results = mapInTurn(elements, (element) => visit({ ...frame, element }));
      if (operator === '!') return results;
      return after(results, (holds) => {
        const selected = elements.filter((_, index) => holds[index]);
        return operator === '?' ? selected : (selected.at(operator === '^' ? 0 : -1) ?? ABSENT);
      });
    };
  }
}

/** Whether the node is a bare word, such as `principal` or `#doc`. It is never waited for. */
function isWord(node: Node): boolean {
  return node.kind === 'variable' || (node.kind === 'name' && !node.args);
}

function missing(node: Node): TypeError {
  const what = 'name' in node ? `"${node.name}"` : 'The value';
  return new TypeError(
    `${what} at position ${node.position} is missing. Test for that with == null, ?. or ?:.`,
  );
}

function withArguments(
  args: readonly Evaluator[],
  call: (target: unknown, args: readonly unknown[]) => unknown,
): Step {
  return (target, frame) =>
    after(
      mapInTurn(args, (argument) => argument(frame)),
      (values) => call(target, values),
    );
}
