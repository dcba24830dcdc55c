import { existsSync } from 'node:fs';
import { Option, type Command } from 'commander';
import { DatabaseError } from '../../storage/sql/database-error.js';
import { migrate } from '../../storage/sql/migrations/migrate.js';
import { openDatabase, sqliteFileOf } from '../../storage/sql/open-database.js';
import { SqlUserDetailsManager } from '../../storage/sql/users/user-manager.js';
import { encode, encoderOption, type EncoderOptions } from '../encoder-option.js';
import { CommandFailure, EXIT_USAGE } from '../failure.js';
import { readPassword } from '../read-password.js';
import { print, printJson, printTable } from '../terminal.js';

interface UsersOptions {
  readonly database: string;
  readonly createTables?: boolean;
}

interface AddOptions extends UsersOptions, EncoderOptions {
  readonly role?: string[];
  readonly authority?: string[];
}

const CREATE_HINT = 'Check the URL, or start with: wardkeep users add NAME --create-tables';

/** Adds `wardkeep users` and its commands. */
export function addUsersCommand(program: Command): void {
  const users = program.command('users').description('manage the users in a SQL database');
  const command = (usage: string, description: string) =>
    users
      .command(usage)
      .description(description)
      .addOption(
        new Option('--database <url>', 'sqlite:FILE, postgres://… or mysql://…')
          .env('DATABASE_URL')
          .makeOptionMandatory(),
      );
  const collect = (value: string, earlier: string[] = []) => [...earlier, value];

  command('add <name>', 'add a user; the password is asked for, or read from standard input')
    .option('--role <name>', 'grant a role; can be repeated (default: USER)', collect)
    .option('--authority <name>', 'grant an authority; can be repeated', collect)
    .option('--create-tables', 'create the tables if they are missing')
    .addOption(encoderOption())
    .action(add);
  command('list', 'list the users').option('--json', 'write JSON').action(list);
  command('passwd <name>', "set a user's password").addOption(encoderOption()).action(passwd);
  command('disable <name>', "refuse a user's logins").action(setEnabled(false));
  command('enable <name>', "allow a user's logins again").action(setEnabled(true));
}

async function withUsers(
  options: UsersOptions,
  work: (users: SqlUserDetailsManager) => Promise<void>,
): Promise<void> {
  const file = sqliteFileOf(options.database);
  if (file !== undefined && !options.createTables && !existsSync(file)) {
    throw new CommandFailure(`There is no file ${file}. ${CREATE_HINT}`);
  }
  const database = await openDatabase(options.database);
  try {
    if (options.createTables) await migrate(database, ['users']);
    await work(new SqlUserDetailsManager({ database }));
  } catch (error) {
    if (!(error instanceof DatabaseError)) throw error;
    const missing = `The database lacks the tables "users" and "authorities". ${CREATE_HINT}`;
    const failed = `The database failed: ${error.message}`;
    throw new CommandFailure(error.code === 'missing_table' ? missing : failed);
  } finally {
    await database.close();
  }
}

function add(username: string, options: AddOptions): Promise<void> {
  const { authority = [], role = authority.length > 0 ? [] : ['USER'] } = options;
  const roles = role.map((name) =>
    name === '' || name.startsWith('ROLE_') ? name : `ROLE_${name}`,
  );
  const authorities = [...roles, ...authority];
  // `--role A,B` would grant neither role, and no token could carry it.
  if (authorities.some((name) => /[,\s]/.test(name))) {
    throw new CommandFailure(
      'A role or authority cannot hold a comma or a space. Repeat the option: --role A --role B',
      EXIT_USAGE,
    );
  }
  return withUsers(options, async (users) => {
    if (await users.userExists(username)) {
      throw new CommandFailure(`There is already a user "${username}".`);
    }
    const password = await encode(await readPassword(), options);
    await users.createUser({ username, password, authorities });
    print(`Added ${username} with ${authorities.join(', ')}.`);
  });
}

function list(options: UsersOptions & { readonly json?: boolean }): Promise<void> {
  return withUsers(options, async (users) => {
    const all = await users.listUsers({ limit: Number.MAX_SAFE_INTEGER });
    if (options.json) return printJson(all);
    printTable([
      ['USERNAME', 'STATUS', 'AUTHORITIES'],
      ...all.map(({ username, enabled, authorities }) => [
        username,
        enabled ? 'enabled' : 'disabled',
        authorities.join(', '),
      ]),
    ]);
  });
}

function passwd(name: string, options: UsersOptions & EncoderOptions): Promise<void> {
  return withUsers(options, async (users) => {
    // Nobody should type a password twice only to learn this.
    if (!(await users.userExists(name))) throw new CommandFailure(`There is no user "${name}".`);
    await users.changePassword(name, await encode(await readPassword(), options));
    print(`Changed the password of ${name}.`);
  });
}

function setEnabled(enabled: boolean) {
  return (name: string, options: UsersOptions) =>
    withUsers(options, async (users) => {
      await users.setEnabled(name, enabled);
      print(`${enabled ? 'Enabled' : 'Disabled'} ${name}.`);
    });
}
