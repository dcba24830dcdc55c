import { AuthenticationManagerBuilder, createDelegatingPasswordEncoder } from 'wardkeep';
import { HttpSecurity, secured } from 'wardkeep';

const password = await createDelegatingPasswordEncoder().encode('a long password');
const manager = new AuthenticationManagerBuilder()
  .inMemoryAuthentication([
    { username: 'ann', password, roles: ['ADMIN'] },
    { username: 'bob', password, roles: ['USER'] },
  ])
  .build();

export const security = new HttpSecurity()
  .authenticationManager(manager)
  .formLogin()
  .rememberMe({ key: 'a throwaway key for this test application', alwaysRemember: true })
  .authorizeRequests((rules) =>
    rules
      .antMatchers('/', '/open/**', '/**/*.css')
      .permitAll()
      .antMatchers('/admin/**')
      .hasRole('ADMIN')
      .anyRequest()
      .authenticated(),
  )
  .build();

export const salaries = secured(async () => 'secret salaries', {
  preAuthorize: "hasRole('ADMIN')",
});

export const options = { allowedOrigins: ['https://app.example.org'], checkIntervalMs: 100 };
export const port = Number(process.env.PORT);
export const host = process.env.HOST ?? '127.0.0.1';
