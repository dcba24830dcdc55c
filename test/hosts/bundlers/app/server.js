// Hono has no CommonJS in it, so whatever this bundle needs, it needs because of Wardkeep.
import { serve } from '@hono/node-server';
import { Hono } from 'hono';
import {
  AuthenticationManagerBuilder,
  createDelegatingPasswordEncoder,
  currentUser,
  HttpSecurity,
  secured,
} from 'wardkeep';
import { secure } from 'wardkeep/hono';
import { TokenProvider } from 'wardkeep/jwt';
import { openDatabase } from 'wardkeep/sql';

const users = new AuthenticationManagerBuilder().inMemoryAuthentication(
  JSON.parse(process.env.USERS),
);
const tokens = new TokenProvider({ secret: process.env.TOKEN_SECRET });
const app = new Hono();
secure(
  app,
  new HttpSecurity()
    .authenticationManager(users.build())
    .formLogin()
    .authorizeRequests((rules) =>
      rules.antMatchers('/admin/**').hasRole('ADMIN').anyRequest().authenticated(),
    )
    .build(),
);

const report = secured(async () => 'report', { preAuthorize: "hasRole('ADMIN')" });
const message = (error) => error.message;

app.get('/', (c) => c.text(`Hello ${currentUser().username}`));
app.get('/admin/x', (c) => c.text('admin'));
app.get('/report', async (c) => c.text(await report()));
app.get('/token', async (c) => c.text(await tokens.createToken(c.var.authentication)));
app.get('/hash', async (c) => c.text(await createDelegatingPasswordEncoder().encode('new')));
app.get('/pg', async (c) => c.text(await openDatabase('postgres://127.0.0.1/x').catch(message)));
serve({ fetch: app.fetch, hostname: process.env.HOST, port: Number(process.env.PORT) });
