import { ConfigurationError } from '../../core/exceptions.js';
import {
  type FactorDemand,
  hasFactorDemand,
  meetsDemand,
  recencyDemand,
} from '../factors/factor-demand.js';
import type { Compilation } from './compilation.js';
import type { Evaluator } from './evaluator.js';
import type { Node } from './syntax-tree.js';

type FunctionCompiler = (compilation: Compilation, call: Node<'name'>) => Evaluator;

/** The functions that ask for proof. Their arguments are literals, so a denial can name the proof. */
export const FACTOR_FUNCTIONS: ReadonlyMap<string, FunctionCompiler> = new Map([
  ['hasFactor', demanding(2, ([kind, options]) => hasFactorDemand(kind, options))],
  ['recentlyAuthenticated', demanding(1, ([options]) => recencyDemand(options))],
]);

function demanding(most: number, read: (args: unknown[]) => FactorDemand): FunctionCompiler {
  return (compilation, call) => {
    compilation.checkArity(call, 1, most);
    const args = (call.args ?? []).map((argument) => constantOf(compilation, argument));
    let demand: FactorDemand;
    try {
      demand = read(args);
    } catch (error) {
      if (!(error instanceof ConfigurationError)) throw error;
      return compilation.fail(call, error.message);
    }
    compilation.factors.push(demand);
    compilation.dependsOnData = true;
    return ({ authentication, assumed }) => meetsDemand(demand, authentication, assumed);
  };
}

function constantOf(compilation: Compilation, node: Node): unknown {
  if (node.kind === 'literal') return node.value;
  if (node.kind !== 'options') {
    compilation.fail(node, "Write this out, as in hasFactor('totp', { maxAgeSeconds: 300 }).");
  }
  return Object.fromEntries(
    node.entries.map(([name, value]) => [name, constantOf(compilation, value)]),
  );
}
