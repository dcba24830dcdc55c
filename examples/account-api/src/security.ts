import { FilterChainProxy, HttpSecurity } from 'wardkeep';
import { bearerToken, type TokenProvider } from 'wardkeep/jwt';
import { ALERT_HEADERS, sendRefusal } from './http/problems.js';
import type { Settings } from './settings.js';

/** Who may call what. User administration is guarded on its service, in services/admin.ts. */
export function createSecurity(tokens: TokenProvider, settings: Settings): FilterChainProxy {
  // prettier-ignore
  const chain = new HttpSecurity()
    .sessionManagement({ creationPolicy: 'stateless' })
    // No cookie signs anyone in, so there is no request to forge.
    .csrf(false)
    .cors({
      allowedOrigins: settings.corsOrigins,
      exposedHeaders: ['Authorization', 'Link', 'Location', 'Retry-After', 'X-Total-Count', ...Object.values(ALERT_HEADERS)],
    })
    .headers({
      frameOptions: false,
      referrerPolicy: 'no-referrer',
      contentSecurityPolicy:
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; " +
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'",
    })
    .exceptionHandling({ authenticationEntryPoint: sendRefusal, accessDeniedHandler: sendRefusal })
    .authorizeRequests((rules) => rules
      .antMatchers('/api/register').permitAll()
      .antMatchers('/api/activate').permitAll()
      .antMatchers('/api/authenticate').permitAll()
      .antMatchers('/api/account/reset-password/init').permitAll()
      .antMatchers('/api/account/reset-password/finish').permitAll()
      .antMatchers('/api/account/reset-password/check').permitAll()
      .antMatchers('/api/account/resend-activation').permitAll()
      .antMatchers('/api/profile-info').permitAll()
      .antMatchers('/api/**').authenticated()
      .antMatchers('/management/health').permitAll()
      .antMatchers('/management/info').permitAll()
      .antMatchers('/management/**').hasAuthority('ROLE_ADMIN')
      .antMatchers('/v2/api-docs/**').permitAll()
      .antMatchers('/swagger-resources/configuration/ui').permitAll()
      .antMatchers('/swagger-ui/index.html').hasAuthority('ROLE_ADMIN')
      .anyRequest().permitAll())
    .apply(bearerToken(tokens, { onInvalidToken: 'anonymous' }))
    .build();
  return new FilterChainProxy([chain], { trustProxy: settings.trustProxy });
}
