import { createServer } from 'node:http';
import { HttpSecurity } from 'wardkeep';
import { secure } from 'wardkeep/node';

const { HOST, PORT, LOAD_LATE } = process.env;
const load = async () => (await import('next')).default({ hostname: HOST, port: Number(PORT) });

let app = LOAD_LATE ? undefined : await load();
const security = new HttpSecurity()
  .authorizeRequests((rules) => rules.anyRequest().permitAll())
  .build();
const listener = secure((req, res) => app.getRequestHandler()(req, res), security);
app ??= await load();
await app.prepare();
createServer(listener).listen(Number(PORT), HOST);
