import { timingSafeEqual } from 'node:crypto';
import { type Database, DatabaseError, type Queryable, type SqlValue } from 'wardkeep/sql';
import { limits, type Page, type PageRequest } from '../http/paging.js';
import { alreadyUsed } from '../http/problems.js';
import { type Account, account, ANONYMOUS_LOGIN } from '../schemas.js';
import { isoTime, type Tables } from './tables.js';

/** A row of jhi_user with its authorities. Only `toAccount` of it may reach a caller. */
export interface User extends Omit<Account, 'createdDate' | 'lastModifiedDate'> {
  passwordHash: string | null;
  activationKey: string | null;
  resetKey: string | null;
  resetDate: Date | null;
  createdDate: Date | null;
  lastModifiedDate: Date | null;
}

/** The fields to write. Those left out, or undefined, stay as they are. */
export type UserChanges = Partial<Omit<User, 'id'>>;

/** The columns that lists may be sorted by. Sorting by a hash or a key would give it away. */
export const SORTABLE = {
  id: 'id',
  login: 'login',
  firstName: 'first_name',
  lastName: 'last_name',
  email: 'email',
  activated: 'activated',
  langKey: 'lang_key',
  createdBy: 'created_by',
  createdDate: 'created_date',
  lastModifiedBy: 'last_modified_by',
  lastModifiedDate: 'last_modified_date',
};

const COLUMNS = {
  ...SORTABLE,
  imageUrl: 'image_url',
  passwordHash: 'password_hash',
  activationKey: 'activation_key',
  resetKey: 'reset_key',
  resetDate: 'reset_date',
};

/** What a caller may see of a user. */
export function toAccount(user: User): Account {
  return account.parse({
    ...user,
    createdDate: isoTime(user.createdDate),
    lastModifiedDate: isoTime(user.lastModifiedDate),
  });
}

/** Reads and writes jhi_user and jhi_user_authority. */
export class UserRepository {
  readonly #database: Database;
  readonly #tables: Tables;

  constructor(database: Database, tables: Tables) {
    this.#database = database;
    this.#tables = tables;
  }

  async findById(id: number): Promise<User | undefined> {
    return (await this.#select('id = ?', [id]))[0];
  }

  // In MySQL and MariaDB, `=` can overlook case, accents and trailing spaces, so each match is checked again here.

  async findByLogin(login: string): Promise<User | undefined> {
    const wanted = login.toLowerCase();
    const found = await this.#search('login = ?', wanted);
    return found.find((user) => user.login.toLowerCase() === wanted);
  }

  async findByEmail(email: string): Promise<User | undefined> {
    const wanted = email.toLowerCase();
    const found = await this.#search('lower(email) = ?', wanted);
    return found.find((user) => user.email?.toLowerCase() === wanted);
  }

  async findByKey(field: 'activationKey' | 'resetKey', key: string): Promise<User | undefined> {
    const found = await this.#search(`${COLUMNS[field]} = ?`, key);
    const wanted = Buffer.from(key);
    return found.find((user) => {
      const stored = Buffer.from(user[field] ?? '');
      return stored.length === wanted.length && timingSafeEqual(stored, wanted);
    });
  }

  /** The user whom a login or an e-mail address names. Both are always sought, for even timing. */
  async findByName(name: string): Promise<User | undefined> {
    const [byLogin, byEmail] = await Promise.all([
      this.findByLogin(name),
      name.includes('@') ? this.findByEmail(name) : undefined,
    ]);
    return byLogin ?? byEmail;
  }

  /** Registrations still waiting for their key. A deactivated user has no key, and is not one. */
  findUnconfirmed(before: Date): Promise<User[]> {
    const where = 'activated = ? and activation_key is not null and created_date < ?';
    return this.#select(where, [false, before]);
  }

  async isEmpty(): Promise<boolean> {
    return (await this.#database.query('select 1 from jhi_user limit 1')).rows.length === 0;
  }

  async list(request: PageRequest, { activatedOnly = false } = {}): Promise<Page<User>> {
    const where = `login <> ?${activatedOnly ? ' and activated = true' : ''}`;
    const count = `select count(*) from jhi_user where ${where}`;
    const { values } = await this.#database.query(count, [ANONYMOUS_LOGIN]);
    const items = await this.#select(where, [ANONYMOUS_LOGIN], request);
    return { ...request, items, total: Number(values[0]?.[0]) };
  }

  /** Adds a user and their authorities, or neither. Gives the id. */
  create(user: UserChanges, by: string): Promise<number> {
    const row = toRow({ ...user, createdBy: by, createdDate: new Date(), ...modified(by) });
    return this.#write(undefined, user, async (tx) => {
      const id = await this.#tables.insert(tx, 'jhi_user', row);
      await grant(tx, id, user.authorities ?? []);
      return id;
    });
  }

  /** Changes a user whose columns still hold what `expected` says. False if there is none. */
  update(
    id: number,
    changes: UserChanges,
    by: string,
    expected: UserChanges = {},
  ): Promise<boolean> {
    const row = toRow({ ...changes, ...modified(by) });
    const condition = { id, ...toRow(expected) };
    const sql = `update jhi_user set ${equalities(row).join()}
      where ${equalities(condition).join(' and ')}`;
    return this.#write(id, changes, async (tx) => {
      const { affected } = await tx.query(sql, [
        ...Object.values(row),
        ...Object.values(condition),
      ]);
      if (affected > 0 && changes.authorities) {
        await tx.query('delete from jhi_user_authority where user_id = ?', [id]);
        await grant(tx, id, changes.authorities);
      }
      return affected > 0;
    });
  }

  delete(id: number): Promise<void> {
    return this.#database.transaction(async (tx) => {
      await tx.query('delete from jhi_user_authority where user_id = ?', [id]);
      await tx.query('delete from jhi_user where id = ?', [id]);
    });
  }

  async #write<T>(
    id: number | undefined,
    changes: UserChanges,
    work: (tx: Queryable) => Promise<T>,
  ): Promise<T> {
    await this.#requireFreeNames(id, changes);
    try {
      return await this.#database.transaction(work);
    } catch (error) {
      // Of two requests at once, the database refuses one. Looking again says what was taken.
      if (error instanceof DatabaseError && error.code === 'unique_violation') {
        await this.#requireFreeNames(id, changes);
      }
      throw error;
    }
  }

  /** Either name signs a user in, so one user's login may not be another's address. */
  async #requireFreeNames(id: number | undefined, changes: UserChanges): Promise<void> {
    for (const field of ['login', 'email'] as const) {
      const name = changes[field];
      const holder = name ? await this.findByName(name) : undefined;
      if (holder && holder.id !== id) throw alreadyUsed(field);
    }
  }

  /** Names and keys are ASCII. Other text could fail against a column of an older character set. */
  async #search(where: string, text: string): Promise<User[]> {
    return /^[!-~]+$/.test(text) ? this.#select(where, [text]) : [];
  }

  async #select(where: string, parameters: SqlValue[], page?: PageRequest): Promise<User[]> {
    const order = [...(page?.order ?? []), 'id'].join();
    const { rows } = await this.#database.query(
      `select u.*, authority_name from (
        select ${Object.values(COLUMNS).join()} from jhi_user where ${where}
        ${page ? `order by ${order} limit ? offset ?` : ''}) u
      left join jhi_user_authority on user_id = id order by ${order}, authority_name`,
      page ? [...parameters, ...limits(page)] : parameters,
    );
    const users = new Map<unknown, User>();
    for (const row of rows) {
      const user = users.get(row.id) ?? fromRow(row);
      users.set(row.id, user);
      if (typeof row.authority_name === 'string') user.authorities.push(row.authority_name);
    }
    return [...users.values()];
  }
}

function fromRow(row: Record<string, unknown>): User {
  const fields = Object.entries(COLUMNS).map(([field, column]) => [field, row[column]]);
  const activated = row.activated === true || row.activated === 1;
  return { ...(Object.fromEntries(fields) as User), activated, authorities: [] };
}

function toRow(changes: Partial<User>): Record<string, SqlValue> {
  const row: Record<string, SqlValue> = {};
  for (const [field, column] of Object.entries(COLUMNS)) {
    const value = changes[field as keyof typeof COLUMNS];
    if (value !== undefined) row[column] = value;
  }
  return row;
}

function equalities(row: object): string[] {
  return Object.keys(row).map((column) => `${column} = ?`);
}

function modified(by: string): UserChanges {
  return { lastModifiedBy: by, lastModifiedDate: new Date() };
}

async function grant(tx: Queryable, id: number, authorities: readonly string[]): Promise<void> {
  const sql = 'insert into jhi_user_authority (user_id, authority_name) values (?, ?)';
  for (const name of new Set(authorities)) await tx.query(sql, [id, name]);
}
