import { HttpSecurity } from 'wardkeep';
import { manager } from './users.js';

const base = process.env.BASENAME ?? '';

export const security = new HttpSecurity()
  .authenticationManager(manager)
  .formLogin()
  .authorizeRequests((rules) =>
    rules
      .antMatchers(`${base}/`, '/about', '/open/**', '/assets/**', `${base}/__manifest`)
      .permitAll()
      .antMatchers(`${base}/admin/**`, '/handbook')
      .hasRole('ADMIN')
      .antMatchers('/users/{name}')
      .access('isAuthenticated() and #name == authentication.name')
      .anyRequest()
      .authenticated(),
  )
  .build();
