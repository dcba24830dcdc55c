import { NextResponse } from 'next/server';
import {
  AuthenticationManagerBuilder,
  createDelegatingPasswordEncoder,
  FilterChainProxy,
  HttpSecurity,
  secured,
} from 'wardkeep';
import { secure, sharedMemoryStores } from 'wardkeep/next';

const password = await createDelegatingPasswordEncoder().encode('a long password');

export const manager = new AuthenticationManagerBuilder()
  .inMemoryAuthentication([
    { username: 'ann', password, roles: ['ADMIN'] },
    { username: 'bob', password, roles: ['USER'] },
  ])
  .build();

// The tests start one build in several ways.
const { OWN_LOGIN, TRUST_PROXY, NO_CACHE_HEADER, PRIVATE_STORES, STAFF_CHAIN } = process.env;

const chain = new HttpSecurity(PRIVATE_STORES ? {} : { stores: sharedMemoryStores() })
  .authenticationManager(manager)
  .formLogin(OWN_LOGIN ? { loginPage: '/open/sign-in', loginProcessingUrl: '/login' } : {})
  .httpBasic()
  .rememberMe(PRIVATE_STORES ? false : { alwaysRemember: true })
  .headers({ cacheControl: !NO_CACHE_HEADER })
  .authorizeRequests((rules) =>
    rules
      .antMatchers('/', '/open/**', '/_next/static/**', '/favicon.ico')
      .permitAll()
      .antMatchers('/admin/**', '/payroll', '/unproxied/report')
      .hasRole('ADMIN')
      .antMatchers('/office')
      .hasIpAddress('203.0.113.0/24')
      .anyRequest()
      .authenticated(),
  )
  .build();

const staff = new HttpSecurity({ stores: sharedMemoryStores() })
  .securityMatcher('/staff/**')
  .realm('staff')
  .authenticationManager(manager)
  .sessionManagement({ cookie: { name: 'STAFF' } })
  .formLogin({ loginPage: '/staff/login' })
  .build();
const chains = STAFF_CHAIN ? [staff, chain] : chain;

export const { proxy, currentUser, page, route, action, forPath } = secure(
  new FilterChainProxy(chains, { trustProxy: Boolean(TRUST_PROXY) }),
  {
    proxy(request) {
      const [, rest] = /^\/de(\/.*)/.exec(request.nextUrl.pathname) ?? [];
      return rest && NextResponse.rewrite(new URL(rest, request.url));
    },
  },
);

export const salaries = secured(async () => 'secret salaries', {
  preAuthorize: "hasRole('ADMIN')",
});
