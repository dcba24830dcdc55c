import { recording } from '../../support/recordings.js';
import type { Program } from './program.js';

const recorded = recording('password-hashes')
  .cases.filter(({ group, matches }) => group.startsWith('bcrypt') && matches === true)
  .filter(({ encoded, password }) => encoded.length === 68 && password.length <= 100)
  .map(({ encoded, password }) => ({ hash: encoded.slice('{bcrypt}'.length), password }));

/** Bare hashes that Spring made, with their passwords: each bcrypt version, and one past 72 bytes. */
export const springHashes = [
  ...['$2a$', '$2b$', '$2y$'].map((id) => recorded.find(({ hash }) => hash.startsWith(id))),
  recorded.find(({ password }) => password.length > 72),
];

/** The hash that every JHipster application starts with, for the password "admin". */
const ADMIN_HASH = '$2a$10$gSAhZrxMllrbgj/kkK9UceBPpChGWJA7SYIb1Mqo.n5aNLq1/oRrC';

const COUNTING_KEY = {
  sqlite: 'integer primary key autoincrement',
  postgres: 'bigserial primary key',
  mysql: 'bigint auto_increment primary key',
};

/** Whether the server is MySQL itself, and not MariaDB. */
async function lacksSequences(api: Program, dialect: string) {
  return dialect === 'mysql' && !/MariaDB/.test((await api.sql('select version() v'))[0].v);
}

/** The end of the block of ids that Hibernate would take next. */
export async function nextInSequence(api: Program, dialect: string) {
  const name = dialect === 'postgres' ? "'sequence_generator'" : 'sequence_generator';
  const query = (await lacksSequences(api, dialect))
    ? `select next_val as id from ${name}`
    : `select nextval(${name}) as id`;
  return (await api.sql(query))[0].id;
}

/**
 * Fills the program's database as JHipster would have. The old shape has narrower columns, ids
 * that count up, and audit tables; the new one takes ids from a sequence, which SQLite lacks
 * and for which MySQL has a table.
 */
export async function makeJhipsterDatabase(api: Program, dialect: string, shape: 'old' | 'new') {
  const isOld = shape === 'old';
  const key = isOld ? COUNTING_KEY[dialect] : 'bigint not null primary key';
  const time = dialect === 'mysql' ? 'timestamp null' : 'timestamp';
  const flag = dialect === 'mysql' && isOld ? 'bit(1)' : 'boolean';
  await api.sql(`create table jhi_user (
    id ${key}, login varchar(50) not null unique, password_hash varchar(60),
    first_name varchar(50), last_name varchar(50), email varchar(${isOld ? 100 : 191}) unique,
    image_url varchar(256), activated ${flag} not null, lang_key varchar(${isOld ? 6 : 10}),
    activation_key varchar(20), reset_key varchar(20), created_by varchar(50) not null,
    created_date ${time}, reset_date ${time},
    last_modified_by varchar(50), last_modified_date ${time})`);
  await api.sql('create table jhi_authority (name varchar(50) not null primary key)');
  await api.sql(`create table jhi_user_authority (
    user_id bigint not null, authority_name varchar(50) not null,
    primary key (user_id, authority_name), foreign key (user_id) references jhi_user (id),
    foreign key (authority_name) references jhi_authority (name))`);
  await api.sql("insert into jhi_authority values ('ROLE_ADMIN'), ('ROLE_USER')");
  if (isOld) {
    await api.sql(`create table jhi_persistent_audit_event (event_id ${key},
      principal varchar(50) not null, event_date ${time}, event_type varchar(255))`);
    await api.sql(`create table jhi_persistent_audit_evt_data (
      event_id bigint not null, name varchar(150) not null, value varchar(255),
      primary key (event_id, name),
      foreign key (event_id) references jhi_persistent_audit_event (event_id))`);
    await api.sql(`insert into jhi_persistent_audit_event (principal, event_date, event_type)
      values ('admin', '2018-03-04 23:59:59', 'AUTHENTICATION_SUCCESS')`);
  } else if (await lacksSequences(api, dialect)) {
    await api.sql('create table sequence_generator (next_val bigint)');
    await api.sql('insert into sequence_generator values (1050)');
  } else if (dialect !== 'sqlite') {
    await api.sql('create sequence sequence_generator start with 1050 increment by 50');
  }

  const users = [
    ['admin', ADMIN_HASH, true, null],
    ['anonymoususer', null, true, null],
    ['social', null, true, null],
    ['pending', springHashes[0].hash, false, '12345678901234567890'],
    ...springHashes.map(({ hash }, index) => [`spring${index}`, hash, true, null]),
  ];
  for (const [index, [login, hash, activated, activationKey]] of users.entries()) {
    await api.sql(
      `insert into jhi_user (${isOld ? '' : 'id,'} login, email, password_hash, activated,
        activation_key, created_by) values (${isOld ? '' : `${index + 1},`} ?, ?, ?, ${activated}, ?, 'system')`,
      [login, `${login}@Localhost`, hash, activationKey],
    );
  }
  await api.sql("insert into jhi_user_authority select id, 'ROLE_USER' from jhi_user");
  await api.sql("insert into jhi_user_authority values (1, 'ROLE_ADMIN')");
}
