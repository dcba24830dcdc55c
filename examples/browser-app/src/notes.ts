import { onSecurityEvent } from 'wardkeep';
import { toSql } from 'wardkeep/policy';
import type { Database, SqlValue } from 'wardkeep/sql';
import { type Action, type Note, notePolicy, type Share } from './policy.js';

export const PAGE_SIZE = 6;
export const MAX_NOTES_PER_AUTHOR = 200;

const TABLES = [
  `create table notes (id text primary key, teamId text not null, author text not null,
    title text not null, text text not null, visibility text not null, updatedAt bigint not null)`,
  'create index notes_by_team on notes (teamId, updatedAt)',
  'create index notes_by_author on notes (author)',
  `create table shares (noteId text not null references notes (id) on delete cascade,
    username text not null, access text not null, primary key (noteId, username))`,
];
const MAPPING = {
  dialect: 'sqlite',
  table: 'notes',
  relations: { shares: { table: 'shares', on: { noteId: 'id' } } },
} as const;

/** The notes' tables. Whatever reads or writes for a caller asks the policy. */
export class Notes {
  readonly #database: Database;

  private constructor(database: Database) {
    this.#database = database;
  }

  static async open(database: Database): Promise<Notes> {
    for (const statement of TABLES) await database.query(statement);
    return new Notes(database);
  }

  /** One page of the notes that the caller may read, and how many there are. */
  async list(
    search: string,
    page: number,
    size = PAGE_SIZE,
  ): Promise<{ notes: Note[]; total: number }> {
    const readable = toSql(await notePolicy.filter('read'), MAPPING);
    const where = `${readable.sql} and instr(lower(title || ' ' || text), lower(?))`;
    const parameters = [...readable.parameters, search];
    const counted = await this.#database.query(
      `select count(*) from notes where ${where}`,
      parameters,
    );
    const order = 'order by updatedAt desc, id limit ? offset ?';
    const notes = await this.#select(`${where} ${order}`, [...parameters, size, (page - 1) * size]);
    return { notes, total: Number(counted.values[0]?.[0]) };
  }

  /** The note, if the caller may take that action on it. Otherwise the request ends in 403 or 404. */
  async find(id: string, action: Action): Promise<Note> {
    const [note] = await this.#select('id = ?', [id]);
    return notePolicy.require(action, note);
  }

  /** False if the author has no room left. The id comes from the form, so a double click adds one note. */
  async add(note: Note): Promise<boolean> {
    const { id, teamId, author, title, text, visibility, updatedAt } = await notePolicy.require(
      'create',
      note,
    );
    await this.#database.query(
      `insert into notes select ?, ?, ?, ?, ?, ?, ?
        where (select count(*) from notes where author = ?) < ? on conflict (id) do nothing`,
      [id, teamId, author, title, text, visibility, updatedAt, author, MAX_NOTES_PER_AUTHOR],
    );
    return (await this.#select('id = ? and author = ?', [id, author])).length > 0;
  }

  async edit(id: string, { title, text }: Pick<Note, 'title' | 'text'>): Promise<void> {
    const sql = 'update notes set title = ?, text = ?, updatedAt = ? where id = ?';
    await this.#change(id, 'edit', sql, [title, text, Date.now(), id]);
  }

  async setVisibility(id: string, visibility: Note['visibility']): Promise<void> {
    await this.#change(id, 'share', 'update notes set visibility = ? where id = ?', [
      visibility,
      id,
    ]);
  }

  async share(id: string, { username, access }: Share): Promise<void> {
    await this.#change(id, 'share', 'replace into shares values (?, ?, ?)', [id, username, access]);
  }

  async unshare(id: string, username: string): Promise<void> {
    await this.#change(id, 'share', 'delete from shares where noteId = ? and username = ?', [
      id,
      username,
    ]);
  }

  async delete(id: string): Promise<void> {
    await this.#change(id, 'delete', 'delete from notes where id = ?', [id]);
  }

  /** Removes the notes of deleted teams and accounts. Gives the function that stops this. */
  followDeletions(): () => void {
    const run = (sql: string, ...parameters: SqlValue[]): Promise<unknown> =>
      this.#database.query(sql, parameters);
    const stops = [
      onSecurityEvent('tenant-change', async ({ change, tenant, username }) => {
        if (change === 'deleted') await run('delete from notes where teamId = ?', tenant);
        if (!username || (change !== 'removed' && change !== 'orphaned')) return;
        const ofTeam = 'noteId in (select id from notes where teamId = ?)';
        await run(`delete from shares where username = ? and ${ofTeam}`, username, tenant);
      }),
      onSecurityEvent('account-change', async ({ change, username }) => {
        // What the whole team could read stays with the team.
        if (change === 'deleted')
          await run("delete from notes where author = ? and visibility = 'private'", username);
      }),
    ];
    return () => stops.forEach((stop) => stop());
  }

  async #change(id: string, action: Action, sql: string, parameters: SqlValue[]): Promise<void> {
    await this.find(id, action);
    await this.#database.query(sql, parameters);
  }

  async #select(where: string, parameters: readonly SqlValue[]): Promise<Note[]> {
    const { rows } = await this.#database.query<Omit<Note, 'shares'> & { shares: string }>(
      `select *, (select json_group_array(json_object('username', username, 'access', access))
        from shares where noteId = notes.id) as shares from notes where ${where}`,
      parameters,
    );
    return rows.map((row) => ({ ...row, shares: JSON.parse(row.shares) as Share[] }));
  }
}
