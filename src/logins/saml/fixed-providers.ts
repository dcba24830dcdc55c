// The providers in the application's own configuration, on Spring Security's paths.
import { ConfigurationError } from '../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  checkOptions,
  guardedFetch,
  log,
  normalizeEmail,
  pathOption,
  textListOption,
  textOption,
} from '../../plugin/index.js';
import type { LocalUsers } from './local-users.js';
import { startLink } from './login-flow.js';
import { metadataSource, type MetadataSource } from './metadata-source.js';
import type { FixedSamlProvider } from './options.js';
import { PROVIDER_OPTIONS, providerSettings, type ProviderSettings } from './provider-settings.js';
import { qualified, type Registration, type SharedSettings } from './registration.js';
import type { Routes } from './routes.js';

/** A `FixedSamlProvider`, checked. */
export interface FixedProvider {
  readonly key: string;
  readonly name: string;
  readonly entityId: string | undefined;
  readonly callbackPath: string | undefined;
  readonly emailDomains: readonly (string | undefined)[];
  readonly settings: ProviderSettings;
  readonly metadata: MetadataSource;
}

const OPTIONS = [...PROVIDER_OPTIONS, 'name', 'emailDomains', 'entityId', 'callbackPath'];
const METADATA_PATH = '/saml2/service-provider-metadata';
const LOGOUT_PATH = '/logout/saml2/slo';

/** Checks one entry of `providers`. */
export function fixedProvider(
  key: string,
  provider: FixedSamlProvider,
  { credentials, timeoutMs }: SharedSettings,
): FixedProvider {
  if (!/^[\w-]{1,64}$/.test(key)) {
    throw new ConfigurationError(
      `The provider's key "${key}" becomes part of a path. Use letters, digits, _ and -.`,
    );
  }
  if (key === 'tenant') {
    throw new ConfigurationError('The key "tenant" is kept for tenantProviders. Use another.');
  }
  checkOptions(`The provider ${key}`, provider, OPTIONS);
  const { callbackPath, emailDomains: domains } = provider;
  const emailDomains = (domains === undefined ? [] : textListOption('emailDomains', domains)).map(
    (domain) => domainOf(`a@${domain}`),
  );
  if (emailDomains.includes(undefined)) {
    throw new ConfigurationError("Write emailDomains like ['example.com'].");
  }
  // The application has chosen this URL itself, so it may lead to its own network.
  const anywhere = { allowedAddresses: ['0.0.0.0/0', '::/0'], allowPlaintext: true, timeoutMs };
  const network = { fetch: guardedFetch(anywhere), allowPlaintext: false };
  const metadata = metadataSource(key, provider, network);
  // Parsing cannot be awaited here, but a fault should show at start-up.
  if (provider.metadata) metadata.current().catch((err: Error) => log('error', err.message));
  return {
    key,
    name: textOption('name', provider.name) ?? key,
    entityId: textOption('entityId', provider.entityId),
    callbackPath:
      callbackPath === undefined ? undefined : pathOption('callbackPath', callbackPath, '/acs'),
    emailDomains,
    settings: providerSettings(provider, credentials.length > 0),
    metadata,
  };
}

/** Adds their routes, and gives the function that finds one of them by its key. */
export function addFixedProviders(
  chain: ChainBuilder,
  routes: Routes,
  providers: readonly FixedProvider[],
  localUsers: LocalUsers,
): (key: string | undefined) => Registration | undefined {
  const { routePrefix } = chain;
  const startPath = (key: string): string => `${routePrefix}/saml2/authenticate/${key}`;
  const callbackPath = (provider: FixedProvider): string =>
    provider.callbackPath ?? `${routePrefix}/login/saml2/sso/${provider.key}`;

  /** Made for each request, as the `basePath` is the request's. */
  function registrationOf(provider: FixedProvider): Registration {
    const { key, settings, metadata, emailDomains } = provider;
    const logoutPath = providers.length > 1 ? `${LOGOUT_PATH}/${key}` : LOGOUT_PATH;
    return {
      ...routes.settings,
      ...settings,
      key,
      factor: qualified(key),
      metadata,
      entityId: provider.entityId ?? routes.urlOf(`${routePrefix}${METADATA_PATH}/${key}`),
      callbackUrl: routes.urlOf(callbackPath(provider)),
      logoutUrl: routes.urlOf(routePrefix + logoutPath),
      ownsAddress: (email) => Promise.resolve(emailDomains.includes(domainOf(email))),
      ...localUsers,
    };
  }
  const all = (): Registration[] => providers.map(registrationOf);
  const named = (key: string | undefined): Registration[] =>
    providers.filter((one) => one.key === key).map(registrationOf);

  for (const provider of providers) {
    const { name } = provider;
    const key = qualified(provider.key);
    const href = startPath(provider.key);
    const { linking } = localUsers;
    linking?.offer({
      key,
      name,
      owns: (link) => link.provider === key,
      leave: (context, purpose) => startLink(context, registrationOf(provider), purpose),
    });
    routes.addLogin({
      factor: key,
      startPaths: [href],
      callbackPath: callbackPath(provider),
      links: [{ name, href }],
      find: () => registrationOf(provider),
      explain: (context, error) => linking?.explain(context, error, name),
    });
  }
  chain.addEndpoint({
    name: 'saml2-login',
    method: 'GET',
    path: '/saml2/authenticate',
    access: 'anyone',
    handle({ request, response, loginPage }) {
      const [found] = named(request.query.get('registrationId') ?? undefined);
      response.redirect(browserPath(found ? startPath(found.key) : loginPage));
    },
  });
  routes.addMetadata(`${METADATA_PATH}/{key}`, named);
  routes.addMetadata('/saml2/metadata/{key}', named);
  routes.addMetadata('/saml2/metadata', all);
  routes.addLogout(`${LOGOUT_PATH}/{key}`, named);
  routes.addLogout(LOGOUT_PATH, all);
  return (key) => named(key)[0];
}

function domainOf(email: string): string | undefined {
  return normalizeEmail(email)?.split('@')[1];
}
