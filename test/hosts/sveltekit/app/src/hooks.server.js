import { redirect } from '@sveltejs/kit';
import { sequence } from '@sveltejs/kit/hooks';
import { HttpSecurity, login, UsernamePasswordAuthenticationToken } from 'wardkeep';
import { secure } from 'wardkeep/sveltekit';
import { manager } from '$lib/server/users.js';

const security = new HttpSecurity()
  .authenticationManager(manager)
  .formLogin()
  .authorizeRequests((rules) =>
    rules
      .antMatchers('/', '/about', '/open/**')
      .permitAll()
      .antMatchers('/admin/**', '/payroll')
      .hasRole('ADMIN')
      .antMatchers('/users/{name}/**')
      .access('isAuthenticated() and #name == authentication.name')
      .anyRequest()
      .authenticated(),
  )
  .build();

const hooks = secure(security, {
  handleError: ({ status }) => ({ message: `Our own text for ${status}` }),
});

export const { handleError } = hooks;

export const handle = sequence(hooks.handle, async ({ event, resolve }) => {
  if (event.url.pathname !== '/open/demo') return resolve(event);
  await login(
    await manager.authenticate(
      UsernamePasswordAuthenticationToken.unauthenticated('bob', 'a long password'),
    ),
  );
  redirect(303, '/me');
});
