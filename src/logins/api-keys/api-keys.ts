import { randomUUID } from 'node:crypto';
import {
  AccountStatusException,
  type Authentication,
  InsufficientAuthenticationException,
  InvalidBearerTokenException,
  UsernameNotFoundException,
  withFacts,
} from '../../core/index.js';
import type { TokenVerifier } from '../jwt/index.js';
import {
  authenticationOf,
  commonAuthorities,
  currentRealm,
  hashSecret,
  publishChange,
  type SecurityConfigurer,
  StoreCalls,
} from '../../plugin/index.js';
import { ApiKeyAuthentication } from './authentication.js';
import { generateKey, hintOf, isWellFormed } from './key-format.js';
import {
  type ApiKeyInformation,
  describe,
  hasExpired,
  type KeyData,
  type KeyRecord,
  KeyRecords,
} from './key-records.js';
import { type ApiKeyManagementOptions, management } from './management.js';
import {
  ApiKeyRequestException,
  checkMaker,
  type CreateApiKeyOptions,
  readNewKey,
} from './new-key.js';
import { type ApiKeysOptions, readOptions, type Settings } from './options.js';

/** A new key. */
export interface CreatedApiKey extends ApiKeyInformation {
  /** The secret. Show it now: only its hash is kept. */
  readonly key: string;
}

/** Makes, verifies and revokes users' API keys. Give it to `bearerToken`. */
export class ApiKeys implements TokenVerifier {
  readonly #settings: Settings;
  readonly #records: KeyRecords;
  readonly #users: StoreCalls;

  constructor(options: ApiKeysOptions) {
    this.#settings = readOptions(options);
    this.#records = new KeyRecords(this.#settings);
    this.#users = new StoreCalls('The user store', this.#settings.timeoutMs);
  }

  /** Makes a key for a fully signed-in user, who is neither impersonated nor using a key. */
  async create(
    owner: Authentication | null | undefined,
    options: CreateApiKeyOptions,
  ): Promise<CreatedApiKey> {
    const { realm, prefix, roleHierarchy } = this.#settings;
    const facts = checkMaker(owner, realm);
    const { name: username, authorities } = owner as Authentication;
    const closedBefore = await this.#records.lastClosure(username);
    const user = await this.#reload(username);
    if (!user) throw new InsufficientAuthenticationException("The key's owner cannot sign in");
    const held = commonAuthorities(authorities, user.authorities, roleHierarchy);
    const asked = readNewKey(this.#settings, options, facts, held);

    const key = generateKey(prefix);
    const data: KeyData = { v: 1, id: randomUUID(), hint: hintOf(prefix, key), ...asked };
    await this.#addWithinLimit(key, username, data, async () => {
      const closed = await this.#records.lastClosure(username);
      if (
        !closed ||
        (closed.id === closedBefore?.id && closed.at < (facts.signedInAt ?? Infinity))
      ) {
        return;
      }
      throw new InsufficientAuthenticationException('The account was closed after this login');
    });
    publishChange('api-key-change', { username, id: data.id, change: 'created' });
    return { ...describe(data), key };
  }

  /** A user's keys, the oldest first. It checks no permission. */
  async list(username: string): Promise<ApiKeyInformation[]> {
    const records = await this.#records.list(checkedName(username));
    return records.map(({ data }) => describe(data)).sort((a, b) => +a.createdAt - +b.createdAt);
  }

  /** Ends one key at once. False if this user has none with that id. It checks no permission. */
  async revoke(username: string, id: string): Promise<boolean> {
    const records = await this.#records.list(checkedName(username));
    return this.#revoke(records.find(({ data }) => data.id === id));
  }

  /** Ends a key that has leaked, whoever owns it. False if there is no such key. */
  async revokeKey(key: string): Promise<boolean> {
    if (!isWellFormed(this.#settings.prefix, key)) return false;
    return this.#revoke(await this.#records.find(key));
  }

  /** Ends all of a user's keys, and any that an earlier login is still making. */
  async revokeUser(username: string): Promise<void> {
    // Only for the events, so a failure here must not keep a key alive.
    const ended = await this.#records.list(checkedName(username)).catch(() => []);
    await this.#records.removeAll(username);
    for (const { data } of ended) {
      publishChange('api-key-change', { username, id: data.id, change: 'revoked' });
    }
  }

  /** `revokeUser`. The chain calls it when an account is disabled, deleted or reclaimed. */
  closingAccount(username: string): Promise<void> {
    return this.revokeUser(username);
  }

  /** Whose key it is. Null, without asking the store, for text that is no key with this prefix. */
  async verify(key: string): Promise<ApiKeyAuthentication | null> {
    const { prefix, realm, roleHierarchy } = this.#settings;
    if (!isWellFormed(prefix, key)) return null;
    // The gate refuses a token of another realm, but would adopt one that names none.
    if ((currentRealm() ?? realm) !== realm) throw refusal('belongs to another realm');
    const record = await this.#records.find(key);
    if (!record) throw refusal('is unknown, or has been revoked');
    if (hasExpired(record)) throw refusal('has expired');
    const owner = await this.#reload(record.owner);
    if (!owner) throw refusal('has an owner who is gone, or cannot sign in');

    const { id, name, tenant, tenantAuthorities } = record.data;
    const { facts } = withFacts(owner, { realm, tenant, tenantAuthorities, delegated: true });
    const authorities = commonAuthorities(
      record.data.authorities,
      owner.authorities,
      roleHierarchy,
    );
    const principal = { ...(owner.principal as object), authorities };
    this.#records.noteUse(record);
    return new ApiKeyAuthentication(
      { id, name },
      { principal, authorities, facts, authenticated: true },
    );
  }

  /** For `apply()`: a section on the account page, and endpoints where users manage their own keys. */
  management(options: ApiKeyManagementOptions = {}): SecurityConfigurer {
    return management(this, this.#settings, options);
  }

  /** Counts again after the write, so that parallel requests cannot pass the limit together. */
  async #addWithinLimit(
    key: string,
    owner: string,
    data: KeyData,
    confirm: () => Promise<void>,
  ): Promise<void> {
    const { maxKeysPerOwner } = this.#settings;
    const records = this.#records;
    const earlier = await records.list(owner);
    const expired = earlier.filter(hasExpired);
    for (const { id } of expired) await records.remove(id);
    if (
      earlier.length - expired.length >= maxKeysPerOwner ||
      !(await records.add(key, owner, data))
    ) {
      throw new ApiKeyRequestException('too_many_keys');
    }
    try {
      await confirm();
      const count = (await records.list(owner)).length;
      if (count > maxKeysPerOwner) throw new ApiKeyRequestException('too_many_keys');
    } catch (error) {
      await records.remove(hashSecret(key));
      throw error;
    }
  }

  async #revoke(record: KeyRecord | undefined): Promise<boolean> {
    if (!record || !(await this.#records.remove(record.id))) return false;
    publishChange('api-key-change', {
      username: record.owner,
      id: record.data.id,
      change: 'revoked',
    });
    return true;
  }

  /** The user of exactly this name, unless they are gone or may not sign in. */
  async #reload(username: string): Promise<Authentication | undefined> {
    try {
      const user = await this.#users.ask(() => this.#settings.loadUser(username));
      // A look-up that also takes aliases may by now lead to somebody else.
      return user?.username === username ? authenticationOf(user) : undefined;
    } catch (error) {
      if (error instanceof UsernameNotFoundException || error instanceof AccountStatusException) {
        return undefined;
      }
      throw error;
    }
  }
}

function refusal(reason: string): InvalidBearerTokenException {
  return new InvalidBearerTokenException(`The API key ${reason}`);
}

function checkedName(username: string): string {
  if (typeof username === 'string' && username !== '') return username;
  throw new TypeError("Give the name of the keys' owner.");
}
