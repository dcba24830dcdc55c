import { AuthenticationManagerBuilder, createDelegatingPasswordEncoder } from 'wardkeep';
import { HttpSecurity, secured } from 'wardkeep';

const password = await createDelegatingPasswordEncoder().encode('a long password');
const manager = new AuthenticationManagerBuilder()
  .inMemoryAuthentication([
    { username: 'ann', password, roles: ['ADMIN'] },
    { username: 'bob', password, roles: ['USER'] },
  ])
  .build();

export const chain = new HttpSecurity()
  .authenticationManager(manager)
  .formLogin()
  .csrf({ mode: 'cookie' })
  .authorizeRequests((rules) =>
    rules
      .antMatchers('/', '/*/open.*', '/open-graphql')
      .permitAll()
      .antMatchers('/*/admin.*', '/admin-graphql')
      .hasRole('ADMIN')
      .anyRequest()
      .authenticated(),
  )
  .build();

export const salaries = secured(async () => 'secret salaries', {
  preAuthorize: "hasRole('ADMIN')",
});

export const port = Number(process.env.PORT);
export const host = process.env.HOST ?? '127.0.0.1';
