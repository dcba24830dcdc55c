// One of two processes on one database. Each message is a user, a method and its argument.
import { migrate, openDatabase, SqlMembershipStore } from 'wardkeep/sql';
import { tenants } from 'wardkeep/tenants';
import { withMockUser } from 'wardkeep/testing';

const database = await openDatabase(process.argv[2], { timeoutMs: 30_000 });
await migrate(database, ['tenants']);
const memberships = new SqlMembershipStore({ database, timeoutMs: 30_000 });
const teams = tenants({ from: { path: '/t/{tenant}' }, memberships, timeoutMs: 30_000 });

process.on('message', ([user, method, argument]) =>
  withMockUser(user, () => teams[method](argument)).then(
    () => process.send('done'),
    (error) => process.send(error.code),
  ),
);
process.on('disconnect', () => process.exit());
process.send('ready');
