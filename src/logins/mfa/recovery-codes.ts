import { randomBytes } from 'node:crypto';
import { ConfigurationError } from '../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  checkOptions,
  type EndpointContext,
  hashSecret,
  html,
  integerOption,
  secretsEqual,
  publishChange,
} from '../../plugin/index.js';
import { FactorRequestException } from './changes.js';
import { addCodeChallenge } from './code-challenge.js';
import type { ConfiguredFactor, FactorHost, SecondFactor } from './factor.js';
import { text } from './messages.js';
import { buttonForm, sendRecoveryCodes } from './pages.js';
import { UserRecord } from './user-record.js';

/** Options of `recoveryCodes`. */
export interface RecoveryCodesOptions {
  /** How many a user gets, up to 100. Default: 10. */
  readonly count?: number;
}

const KIND = 'recovery-code';
const PATH = '/account/recovery-codes';
/** Crockford's base32, which has no letters that look like digits. */
const ALPHABET = '0123456789abcdefghjkmnpqrstvwxyz';
/** 120 bits, which is too many to search for in a stolen hash, so the hash need not be slow. */
const LENGTH = 24;
const MAX_COUNT = 100;

/** Codes that each stand in once for a lost device. Users get them with their first factor. */
export function recoveryCodes(options: RecoveryCodesOptions = {}): SecondFactor {
  checkOptions('recoveryCodes', options, ['count']);
  const count = integerOption('count', options.count, 10);
  if (count > MAX_COUNT) throw new ConfigurationError(`count can be up to ${MAX_COUNT}.`);
  return { kind: KIND, configure: (chain, host) => configure(chain, host, count) };
}

function configure(chain: ChainBuilder, host: FactorHost, count: number): ConfiguredFactor {
  const stored = new UserRecord<{ readonly hashes: readonly string[] }>(
    chain.records,
    KIND,
    ({ hashes }) => Array.isArray(hashes) && hashes.every((hash) => typeof hash === 'string'),
  );
  const countLeft = async (username: string): Promise<number> =>
    (await stored.read(username))?.hashes.length ?? 0;

  async function verifyCode(username: string, code: string): Promise<boolean> {
    // Codes can outlive their factor, if a removal failed half way.
    if ((await host.enrolledKinds(username)).length === 0) return false;
    const given = hashOf(username, code);
    const isSpent = await stored.update(username, ({ hashes }) => {
      const left = hashes.filter((hash) => !secretsEqual(hash, given));
      return left.length < hashes.length ? { hashes: left } : undefined;
    });
    if (isSpent) publishChange('factor-change', { username, kind: KIND, change: 'spent' });
    return isSpent;
  }

  async function issueBackupCodes(username: string): Promise<string[]> {
    const codes = Array.from({ length: count }, newCode);
    await stored.put(username, { hashes: codes.map((code) => hashOf(username, code)) });
    return codes;
  }

  async function renew(context: EndpointContext): Promise<void> {
    const { name } = await host.requireRecentProof(context);
    if ((await host.enrolledKinds(name)).length === 0) {
      throw new FactorRequestException('no_factor', text('recovery_needs_factor'));
    }
    const codes = await issueBackupCodes(name);
    publishChange('factor-change', { username: name, kind: KIND, change: 'renewed' });
    context.response.setHeader('Cache-Control', 'no-store');
    if (context.wantsJson) context.response.send(200, { recoveryCodes: codes });
    else sendRecoveryCodes(codes, browserPath(`${chain.routePrefix}/account`));
  }

  chain.addEndpoint({
    name: KIND,
    method: 'POST',
    path: PATH,
    access: 'account',
    returnTo: '/account',
    handle: renew,
  });
  return {
    challengePage: addCodeChallenge(chain, host, {
      kind: KIND,
      field: { label: () => text('recovery_code'), autocomplete: 'off' },
      prompt: () => text('recovery_prompt'),
      verifyCode,
    }),
    label: () => text('recovery_use'),
    isEnrolled: async (username) => (await countLeft(username)) > 0,
    remove: async (username) => void (await stored.delete(username)),
    verifyCode,
    issueBackupCodes,
    async section(_context, { name }) {
      if ((await host.enrolledKinds(name)).length === 0) return undefined;
      const remaining = await countLeft(name);
      const form = await buttonForm(chain.routePrefix + PATH, text('recovery_renew'));
      const content = html`<p>${text('recovery_left', { count: remaining })}</p>${form}`;
      return { title: text('recovery_title'), content, data: { remaining } };
    },
  };
}

function newCode(): string {
  const characters = Array.from(randomBytes(LENGTH), (byte) => ALPHABET[byte % ALPHABET.length]);
  return characters.join('').replace(/.{6}(?!$)/g, '$&-');
}

/** Case, spaces, dashes, and letters that were taken for digits make no difference. */
function hashOf(username: string, code: string): string {
  const plain = code.normalize('NFKC').toLowerCase().replace(/[\s-]/g, '');
  return hashSecret(JSON.stringify([username, plain.replace(/o/g, '0').replace(/[il]/g, '1')]));
}
