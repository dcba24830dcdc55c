// The three servers, and the users that the site finds in two of them.
import { spawnSync } from 'node:child_process';
import { createDelegatingPasswordEncoder } from 'wardkeep';
import { migrate, openDatabase, SqlUserDetailsManager } from 'wardkeep/sql';
import { startPostgres } from '../../test/support/servers/postgres.ts';
import { startRedis } from '../../test/support/servers/redis.ts';
import { startSlapd, SUFFIX } from '../../test/support/servers/slapd.ts';

/** The site's users. A resident stays signed in throughout; a visitor comes and goes. */
export const PEOPLE = ['sql', 'ldap'].flatMap((source) =>
  ['resident', 'resident-admin', 'visitor', 'visitor-admin'].map((kind) => ({
    source,
    name: `${source}-${kind}`,
    password: `password of ${source}-${kind}`,
    isAdmin: kind.endsWith('admin'),
    isResident: kind.startsWith('resident'),
  })),
);

/** Starts them all. `defer` is given what cleans each one up. */
export async function startServers(defer) {
  async function keep(program, starting) {
    const server = await starting;
    defer(server.dispose);
    return { ...server, kill: () => kill(program, server) };
  }
  // Both hand each write to the system before they acknowledge it, so it outlives their SIGKILL.
  const redis = await keep(
    'redis-server',
    startRedis(['--appendonly', 'yes', '--appendfsync', 'no']),
  );
  const postgres = await keep('postgres', startPostgres());
  await withDatabase(postgres.url, (database) =>
    database.query('alter role current_user set synchronous_commit = on'),
  );
  const slapd = await keep('slapd', startSlapd(directoryEntries()));

  const urls = {
    redis: redis.url,
    ldap: `${slapd.url}/${SUFFIX}`,
    apiDatabase: await postgres.createDatabase(),
    siteDatabase: await postgres.createDatabase(),
    accountsDatabases: {
      redis: await postgres.createDatabase(),
      sql: await postgres.createDatabase(),
    },
  };
  await withDatabase(urls.siteDatabase, addSqlUsers);
  return { servers: { redis, postgres, slapd }, urls };
}

/** Connects for the length of `work`. */
export async function withDatabase(url, work) {
  const database = await openDatabase(url);
  return work(database).finally(() => database.close());
}

/** SIGKILL for a server that this process started, and for its workers. */
async function kill(program, server) {
  const [pid] = childrenOf(process.pid, '-x', program);
  if (!pid) throw new Error(`${program} is not running.`);
  // Suspended, it neither starts nor reaps a worker while they are listed.
  process.kill(pid, 'SIGSTOP');
  for (const member of [...childrenOf(pid), pid]) process.kill(member, 'SIGKILL');
  await server.stop();
}

function childrenOf(parent, ...filter) {
  const { stdout, error } = spawnSync('pgrep', ['-P', `${parent}`, ...filter], {
    encoding: 'utf8',
  });
  if (error) throw error;
  return (stdout.match(/\d+/g) ?? []).map(Number);
}

async function addSqlUsers(database) {
  await migrate(database, ['users']);
  const users = new SqlUserDetailsManager({ database });
  const encoder = createDelegatingPasswordEncoder();
  for (const { name, password, isAdmin } of PEOPLE.filter(({ source }) => source === 'sql')) {
    await users.createUser({
      username: name,
      password: await encoder.encode(password),
      authorities: isAdmin ? ['ROLE_USER', 'ROLE_ADMIN'] : ['ROLE_USER'],
    });
  }
}

function directoryEntries() {
  const people = PEOPLE.filter(({ source }) => source === 'ldap');
  const dnOf = ({ name }) => `uid=${name},${SUFFIX}`;
  const group = (name, members) => [
    `dn: cn=${name},${SUFFIX}`,
    'objectClass: groupOfNames',
    ...members.map((member) => `member: ${dnOf(member)}`),
  ];
  return [
    [`dn: ${SUFFIX}`, 'objectClass: domain'],
    ...people.map((person) => [
      `dn: ${dnOf(person)}`,
      'objectClass: account',
      'objectClass: simpleSecurityObject',
      `userPassword: ${person.password}`,
    ]),
    group('user', people),
    group(
      'admin',
      people.filter(({ isAdmin }) => isAdmin),
    ),
  ]
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}
