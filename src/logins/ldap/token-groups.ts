import { log } from '../../core/logger.js';
import { booleanOption } from '../../core/options.js';
import type { Connection } from './connection.js';
import { byteValues, textValues, type Entry } from './entry.js';
import type { LdapAuthenticationOptions } from './options.js';

const SIDS_PER_SEARCH = 100;
const SID_HEADER_BYTES = 8;

/** The security groups that Windows puts in a user's token, nested ones included. */
export interface SecurityGroups {
  readonly all: readonly Entry[];
  /** Neither `memberOf` nor `member` lists this membership. Undefined if it is outside the base. */
  readonly primary: Entry | undefined;
}

/** Reads `tokenGroups`, in which Active Directory itself works out a user's security groups. */
export class TokenGroups {
  /** What it needs of the user's entry. Only Active Directory has this attribute. */
  readonly userAttributes: readonly string[];
  readonly #isForced: boolean;
  readonly #readsAsUser: boolean;
  #hasWarned = false;

  constructor({ tokenGroups, activeDirectoryDomain }: LdapAuthenticationOptions) {
    this.userAttributes = booleanOption('tokenGroups', tokenGroups, true) ? ['primaryGroupID'] : [];
    this.#isForced = tokenGroups === true;
    this.#readsAsUser = activeDirectoryDomain !== undefined;
  }

  /** The user's groups at or below `base`, or undefined if `tokenGroups` does not apply. */
  async read(
    connection: Connection,
    user: Entry,
    base: string,
    roleAttribute: string,
  ): Promise<SecurityGroups | undefined> {
    const [primaryId] = this.userAttributes.flatMap((name) => textValues(user, name));
    if (primaryId === undefined && !this.#isForced) return undefined;

    // The server computes this attribute only when one entry is read, never in a search.
    const names = ['tokenGroups', 'objectSid'];
    const account = await connection.read(user.dn, { names, binary: names });
    const sids = account ? sidsOf(account, 'tokenGroups') : [];
    // Every account has a primary group, so an empty list means that it is hidden.
    if (!account || sids.length === 0) return this.#unreadable(user);

    const all: Entry[] = [];
    const selection = { names: [roleAttribute, 'objectSid'], binary: ['objectSid'] };
    for (let start = 0; start < sids.length; start += SIDS_PER_SEARCH) {
      const terms = sids.slice(start, start + SIDS_PER_SEARCH).map((sid) => `(objectSid=${sid})`);
      const filter = `(&(objectClass=group)(|${terms.join('')}))`;
      all.push(...(await connection.search(base, filter, selection)));
    }
    const primarySid = sidsOf(account, 'objectSid')[0]?.replace(/\d+$/, () => primaryId ?? '');
    const primary = all.find((group) =>
      sidsOf(group, 'objectSid').some((sid) => sid === primarySid),
    );
    return { all, primary };
  }

  // Users may read their own tokenGroups. A manager account needs a right that it may never have
  // been given, and such a set-up must go on working.
  #unreadable(user: Entry): undefined {
    const fix = 'Let the account that searches read it, or set tokenGroups: false.';
    if (this.#isForced || this.#readsAsUser) {
      throw new Error(`tokenGroups of "${user.dn}" may not be read. ${fix}`);
    }
    if (!this.#hasWarned) {
      log('warn', `tokenGroups may not be read, so distribution groups give roles too. ${fix}`);
    }
    this.#hasWarned = true;
    return undefined;
  }
}

/** An attribute's security identifiers, in the form `S-1-5-21-…`. */
function sidsOf(entry: Entry, attribute: string): string[] {
  return byteValues(entry, attribute).map((bytes) => {
    const [revision, count = 0] = bytes;
    if (revision !== 1 || bytes.length !== SID_HEADER_BYTES + 4 * count) {
      throw new Error(`${attribute} of "${entry.dn}" holds a value that is not a SID.`);
    }
    const parts = Array.from({ length: count }, (_, index) =>
      bytes.readUInt32LE(SID_HEADER_BYTES + 4 * index),
    );
    return ['S', revision, bytes.readUIntBE(2, 6), ...parts].join('-');
  });
}
