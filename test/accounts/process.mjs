// One application process with accounts. It ends when its parent does.
import { once } from 'node:events';
import { createServer } from 'node:http';
import { BCryptPasswordEncoder, csrfToken, HttpSecurity } from 'wardkeep';
import { Accounts } from 'wardkeep/accounts';
import { secure } from 'wardkeep/node';
import { migrate, openDatabase, SqlAccountStore, sqlStores } from 'wardkeep/sql';

process.on('disconnect', () => process.exit());
const database = await openDatabase(process.argv[2]);
const stores = await sqlStores({ database });
await migrate(database, ['accounts']);
const mails = [];
const accounts = new Accounts({
  store: new SqlAccountStore({ database }),
  stores,
  baseUrl: 'http://localhost',
  sendMail: (mail) => mails.push(mail),
  passwordEncoder: new BCryptPasswordEncoder({ strength: 4 }),
});
const chain = new HttpSecurity({ stores })
  .formLogin()
  .apply(accounts)
  .authorizeRequests((rules) => rules.anyRequest().permitAll())
  .build();
const answer = async (req, res) => {
  res.setHeader('Content-Type', 'application/json');
  if (req.url === '/csrf') return res.end(JSON.stringify({ token: await csrfToken() }));
  await accounts.flush();
  res.end(JSON.stringify(mails.splice(0)));
};
const server = createServer(secure(answer, chain)).listen(0, '127.0.0.1');
await once(server, 'listening');
process.send(`http://127.0.0.1:${server.address().port}`);
