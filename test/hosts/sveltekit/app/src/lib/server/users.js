import { AuthenticationManagerBuilder, createDelegatingPasswordEncoder } from 'wardkeep';

const password = await createDelegatingPasswordEncoder().encode('a long password');

export const manager = new AuthenticationManagerBuilder()
  .inMemoryAuthentication([
    { username: 'ann', password, roles: ['ADMIN'] },
    { username: 'bob', password, roles: ['USER'] },
  ])
  .build();
