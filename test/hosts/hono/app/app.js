import { Hono } from 'hono';
import { AuthenticationManagerBuilder, currentUser, HttpSecurity } from 'wardkeep';
import { secure } from 'wardkeep/hono';
import users from './users.json';

const app = new Hono();
secure(
  app,
  new HttpSecurity()
    .authenticationManager(new AuthenticationManagerBuilder().inMemoryAuthentication(users).build())
    .formLogin()
    .authorizeRequests((rules) =>
      rules.antMatchers('/admin/**').hasRole('ADMIN').anyRequest().authenticated(),
    )
    .build(),
);
app.get('/', (c) => c.text(`Hello ${currentUser().username}`));
app.get('/admin/x', (c) => c.text('admin'));
export default app;
