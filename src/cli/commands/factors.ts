import type { Command } from 'commander';
import { ConfigurationError } from '../../core/exceptions.js';
import type { MultiFactor } from '../../logins/mfa/index.js';
import type { SecurityFilterChain } from '../../web/security-filter-chain.js';
import { type Config, runAndExit, withConfig } from '../audit/config.js';
import { CommandFailure } from '../failure.js';
import { print } from '../terminal.js';

interface FactorsFlags {
  readonly config: string;
}

/** Adds `wardkeep factors`. It works through the application's own module, which knows every store. */
export function addFactorsCommand(program: Command): void {
  const factors = program.command('factors').description("manage users' second factors");
  const command = (usage: string, description: string) =>
    factors
      .command(usage)
      .description(description)
      .requiredOption('-c, --config <file>', 'your module that exports `security` and `mfa`');

  command('list <name>', "list a user's second factors").action(list);
  command('reset <name>', "remove a user's second factors, and end their logins").action(reset);
}

function list(name: string, { config }: FactorsFlags): Promise<void> {
  return runAndExit(async () => {
    const kinds = await withConfig(config, (loaded) => mfaOf(loaded).factorsOf(name));
    print(kinds.length > 0 ? kinds.join(', ') : `${name} has no second factor.`);
  });
}

function reset(name: string, { config }: FactorsFlags): Promise<void> {
  return runAndExit(async () => {
    const kinds = await withConfig(config, async (loaded) => {
      const mfa = mfaOf(loaded);
      if ((await mfa.factorsOf(name)).length > 0) return mfa.reset(name, chainOf(loaded));
      throw new CommandFailure(`"${name}" has no second factor. Spell the name as it is stored.`);
    });
    print(`Removed ${kinds.join(', ')} from ${name}, and ended their logins.`);
  });
}

function mfaOf({ mfa }: Config): MultiFactor {
  if (typeof (mfa as Partial<MultiFactor> | undefined)?.reset === 'function') {
    return mfa as MultiFactor;
  }
  throw new ConfigurationError('The config must export "mfa": what multiFactor() gave.');
}

/** The first chain with second factors. Those that share one `multiFactor()` share their sessions. */
function chainOf({ security }: Config): SecurityFilterChain {
  const chains = [security].flat().flatMap((one) => ('chains' in one ? one.chains : one));
  const guarded = chains.filter(({ filters }) =>
    filters.some(({ name }) => name === 'factors-page'),
  );
  const [chain] = guarded;
  if (chain && guarded.every(({ parts }) => parts.logins.realm === chain.parts.logins.realm)) {
    return chain;
  }
  throw new ConfigurationError('Export as "security" the one chain that "mfa" is applied to.');
}
