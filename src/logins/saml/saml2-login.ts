import { ConfigurationError } from '../../core/index.js';
import {
  checkOptions,
  integerOption,
  isLocalTarget,
  log,
  originOption,
  pathOption,
  type SecurityConfigurer,
  urlOption,
} from '../../plugin/index.js';
import { credentialsOption } from './credentials.js';
import { addFixedProviders, fixedProvider } from './fixed-providers.js';
import { loadLibrary } from './library.js';
import { localUsersOption } from './local-users.js';
import { logoutDestination } from './logout-flow.js';
import type { Saml2LoginOptions } from './options.js';
import type { SharedSettings } from './registration.js';
import { Routes } from './routes.js';
import { SamlTenants } from './tenant-providers.js';

const OPTIONS = [
  ...['baseUrl', 'providers', 'tenantProviders', 'credentials', 'toUser', 'accounts', 'linking'],
  ...['loginPage', 'defaultSuccessUrl', 'failureUrl', 'postLogoutPath'],
  ...['clockToleranceSeconds', 'maxBodyBytes', 'timeoutMs'],
];

/** Signs browsers in and out through SAML 2 identity providers. */
export function saml2Login(options: Saml2LoginOptions): SecurityConfigurer {
  checkOptions('saml2Login', options, OPTIONS);
  const settings = sharedSettings(options);
  const { providers = {}, tenantProviders, loginPage } = options;
  const isRecord = typeof providers === 'object' && providers !== null && !Array.isArray(providers);
  if (!isRecord || (Object.keys(providers).length === 0 && tenantProviders === undefined)) {
    throw new ConfigurationError('saml2Login needs providers: { company: { metadataUrl } }.');
  }
  const fixed = Object.entries(providers).map(([key, one]) => fixedProvider(key, one, settings));
  const tenants =
    tenantProviders === undefined ? undefined : new SamlTenants(tenantProviders, settings);
  const localUsersOn = localUsersOption(options, settings.timeoutMs);
  const destinations = {
    failureUrl: urlOption('failureUrl', options.failureUrl),
    defaultSuccessUrl: urlOption('defaultSuccessUrl', options.defaultSuccessUrl),
    path: loginPage === undefined ? undefined : pathOption('loginPage', loginPage, '/login'),
  };
  loadLibrary().catch((err: Error) => log('error', err.message, { err }));

  return {
    configure(chain) {
      if (['stateless', 'never'].includes(chain.sessions.creationPolicy)) {
        throw new ConfigurationError(
          "saml2Login needs sessions. Use the creationPolicy 'if-required'.",
        );
      }
      const routes = new Routes(chain, settings, destinations);
      const findFixed =
        fixed.length > 0 ? addFixedProviders(chain, routes, fixed, localUsersOn(chain)) : undefined;
      const findTenant = tenants?.addTo(chain, routes);
      chain.addLoginListener({
        logoutDestination: (context) =>
          logoutDestination(context, async (key) => findFixed?.(key) ?? findTenant?.(key)),
      });
    },
  };
}

function sharedSettings(options: Saml2LoginOptions): SharedSettings {
  const { postLogoutPath, clockToleranceSeconds } = options;
  if (postLogoutPath !== undefined && !isLocalTarget(postLogoutPath)) {
    throw new ConfigurationError('postLogoutPath must be a path of this site, such as /goodbye.');
  }
  if ('credentials' in options && options.credentials === undefined) {
    throw new ConfigurationError('credentials is undefined. To go without keys, leave it out.');
  }
  return {
    origin: originOption('baseUrl', options.baseUrl).origin,
    postLogoutPath,
    credentials: credentialsOption(options.credentials),
    toleranceMs: integerOption('clockToleranceSeconds', clockToleranceSeconds, 300, 0) * 1000,
    maxBodyBytes: integerOption('maxBodyBytes', options.maxBodyBytes, 256 * 1024),
    timeoutMs: integerOption('timeoutMs', options.timeoutMs, 5000),
  };
}
