import { randomBytes } from 'node:crypto';
import type { TOTP } from 'otpauth';
import type { Authentication } from '../../core/index.js';
import { accountLabel, type ChainBuilder, importPeer } from '../../plugin/index.js';
import type { RecordStore } from '../../stores/index.js';
import { loginId } from './browsers.js';
import type { EncryptionKeys } from './encryption.js';
import { UserRecord } from './user-record.js';

/** How long a user has to scan the code and type the first answer. */
export const SETUP_SECONDS = 900;
const PENDING = 'totp-setup';
const PERIOD_MS = 30_000;
const SECRET_BYTES = 20;

interface Enrolled {
  readonly secret: string;
  /** The latest time step whose code was accepted. */
  readonly lastStep: number;
}

interface Pending {
  readonly secret: string;
  /** Whether the user had a secret when this set-up began. */
  readonly replaces: boolean;
}

/** What an authenticator app is given. */
export interface TotpSetup {
  /** In base32, for typing. */
  readonly secret: string;
  readonly uri: string;
}

/** Users' TOTP secrets: those in force, and those that wait for a first code. */
export class TotpSecrets {
  readonly enrolled: UserRecord<Enrolled>;
  readonly #records: RecordStore;
  readonly #realm: string | undefined;
  readonly #keys: EncryptionKeys;
  readonly #issuer: string;

  constructor({ records, realm }: ChainBuilder, keys: EncryptionKeys, issuer: string) {
    this.enrolled = new UserRecord<Enrolled>(
      records,
      'totp',
      ({ secret, lastStep }) => typeof secret === 'string' && Number.isSafeInteger(lastStep),
    );
    this.#records = records;
    this.#realm = realm;
    this.#keys = keys;
    this.#issuer = issuer;
  }

  /** Spends a code. Steps only go forwards, so neither it nor an older one works again. */
  async verify(username: string, code: string): Promise<boolean> {
    const library = await loadLibrary();
    const owner = this.#ownerOf(username);
    return this.enrolled.update(username, (stored) => {
      const secret = this.#keys.decrypt(stored.secret, owner);
      const step = stepOf(generatorOf(library, secret), code);
      if (step === undefined || step <= stored.lastStep) return undefined;
      // Encrypting anew moves the secret to the first key.
      return { secret: this.#keys.encrypt(secret, owner), lastStep: step };
    });
  }

  /** Makes a secret that counts for nothing yet. Only this very login can see or confirm it. */
  async begin(user: Authentication): Promise<TotpSetup> {
    const secret = randomBytes(SECRET_BYTES);
    const setup = await this.#setupOf(user, secret);
    const data: Pending = {
      secret: this.#keys.encrypt(secret, this.#ownerOf(user.name)),
      replaces: await this.enrolled.exists(user.name),
    };
    await this.#records.deleteByOwner(PENDING, user.name);
    const isStored = await this.#records.create({
      kind: PENDING,
      id: loginId(user),
      owner: user.name,
      data: { v: 1, ...data },
      expiresAt: Date.now() + SETUP_SECONDS * 1000,
    });
    // After a double click, both answers show the secret that was stored.
    return isStored ? setup : ((await this.pending(user)) ?? setup);
  }

  /** The set-up that this login has begun, if any. */
  async pending(user: Authentication): Promise<TotpSetup | undefined> {
    const found = await this.#loadPending(user);
    return found && this.#setupOf(user, found.bytes);
  }

  /** Puts the waiting secret in force if the code is its own, and gives the way back. */
  async confirm(user: Authentication, code: string): Promise<(() => Promise<unknown>) | undefined> {
    const found = await this.#loadPending(user);
    const lastStep = found && stepOf(generatorOf(await loadLibrary(), found.bytes), code);
    if (!found || lastStep === undefined) return undefined;
    if (!(await this.#records.take(PENDING, loginId(user)))) return undefined;
    const data = { secret: found.secret, lastStep };
    if (found.replaces) return this.enrolled.put(user.name, data);
    // Whoever began with a password alone must not overwrite a secret that has come since.
    const isFirst = await this.enrolled.create(user.name, data);
    return isFirst ? () => this.enrolled.delete(user.name) : undefined;
  }

  /** Gives whether the user had a secret in force. */
  async remove(username: string): Promise<boolean> {
    await this.#records.deleteByOwner(PENDING, username);
    return this.enrolled.delete(username);
  }

  async #loadPending(user: Authentication): Promise<(Pending & { bytes: Buffer }) | undefined> {
    const data = (await this.#records.load(PENDING, loginId(user)))?.data as Pending | undefined;
    return data && { ...data, bytes: this.#keys.decrypt(data.secret, this.#ownerOf(user.name)) };
  }

  async #setupOf(user: Authentication, secret: Uint8Array): Promise<TotpSetup> {
    const label = accountLabel(user);
    const generator = generatorOf(await loadLibrary(), secret, { issuer: this.#issuer, label });
    return { secret: generator.secret.base32, uri: generator.toString() };
  }

  #ownerOf(username: string): string {
    return JSON.stringify([this.#realm ?? null, username]);
  }
}

type Library = typeof import('otpauth');

function loadLibrary(): Promise<Library> {
  return importPeer('otpauth', 'totp()', () => import('otpauth'));
}

function generatorOf({ TOTP, Secret }: Library, secret: Uint8Array, names = {}): TOTP {
  return new TOTP({ ...names, secret: new Secret({ buffer: Uint8Array.from(secret).buffer }) });
}

/** The time step that a code belongs to, if that is the present one or a neighbour. */
function stepOf(generator: TOTP, code: string): number | undefined {
  // Apps show a space in the middle, and Chinese keyboards may give full-width digits.
  const token = code.normalize('NFKC').replace(/\s/g, '');
  if (!/^\d{6}$/.test(token)) return undefined;
  const timestamp = Date.now();
  const offset = generator.validate({ token, timestamp, window: 1 });
  return offset === null ? undefined : Math.floor(timestamp / PERIOD_MS) + offset;
}
