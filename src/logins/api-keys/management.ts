// The endpoints where signed-in users make, list and revoke their own keys.
import { type Authentication, type Awaitable, ConfigurationError } from '../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  checkOptions,
  type EndpointContext,
  functionOption,
  log,
  type PluginEndpoint,
  requireAccountOwner,
  type SecurityConfigurer,
  StoreCalls,
  integerOption,
  requireRecentLogin,
  trustLevel,
} from '../../plugin/index.js';
import { InMemoryRecordStore } from '../../stores/index.js';
import type { AccessCallback } from '../../web/index.js';
import type { ApiKeys } from './api-keys.js';
import { text } from './messages.js';
import { ApiKeyRequestException, checkOwner, type CreateApiKeyOptions } from './new-key.js';
import type { Settings } from './options.js';
import { accountSection, type Choices, PATHS, sendCreatedPage, sendForm } from './pages.js';

/** Options of `ApiKeys.management`. */
export interface ApiKeyManagementOptions {
  /** Who may make a key: an expression or a callback. Default: every user. */
  readonly access?: string | AccessCallback;
  /** A key outlives a password reset, so making one takes a login this recent. Default: 600. */
  readonly recentProofSeconds?: number;
  /** The only authorities that a user may give a key here. Default: all that they hold. */
  readonly authorities?: readonly string[];
  /** The only tenant authorities, likewise. Default: the form offers none, and a script may name any. */
  readonly tenantAuthorities?: readonly string[];
  /** The only tenants that a user may tie a key to here. Default: the form offers none, and a script may name any. */
  readonly tenants?: (
    username: string,
  ) => Awaitable<readonly { readonly id: string; readonly name?: string }[]>;
}

const OPTIONS = ['access', 'recentProofSeconds', 'authorities', 'tenantAuthorities', 'tenants'];

/** See `ApiKeys.management`. */
export function management(
  keys: ApiKeys,
  settings: Settings,
  options: ApiKeyManagementOptions,
): SecurityConfigurer {
  checkOptions('ApiKeys.management', options, OPTIONS);
  for (const name of ['authorities', 'tenantAuthorities'] as const) {
    const list: unknown = options[name] ?? [];
    if (!Array.isArray(list) || !list.every((one) => typeof one === 'string' && one !== '')) {
      throw new ConfigurationError(`${name} must be a list, such as ['notes:read'].`);
    }
  }
  functionOption('tenants', options.tenants);
  return {
    configure(chain) {
      checkChain(chain, settings);
      addCreation(chain, keys, settings, options);
      addListAndRevocation(chain, keys);
      // The keys may be verified by another chain, or another process.
      chain.addLoginListener({ closingAccount: (username) => keys.closingAccount(username) });
    },
  };
}

function addCreation(
  chain: ChainBuilder,
  keys: ApiKeys,
  settings: Settings,
  options: ApiKeyManagementOptions,
): void {
  const { access = 'permitAll', authorities: offered, tenantAuthorities, tenants } = options;
  const recentSeconds = integerOption('recentProofSeconds', options.recentProofSeconds, 600);
  const { routePrefix } = chain;
  const rule = chain.accessRule(`POST ${routePrefix}${PATHS.keys}`, access);
  const calls = new StoreCalls('The list of tenants', settings.timeoutMs);

  async function choicesFor(context: EndpointContext, user: Authentication): Promise<Choices> {
    checkOwner(user, settings.realm);
    await rule.require(user, context.request);
    requireRecentLogin(chain, user, recentSeconds);
    const held = settings.roleHierarchy?.reachable(user.authorities) ?? user.authorities;
    return {
      authorities: offered?.filter((one) => held.includes(one)) ?? held,
      tenantAuthorities: tenantAuthorities ?? [],
      tenants: await calls.ask(() => tenants?.(user.name) ?? []),
    };
  }

  addEndpoint(chain, 'GET', PATHS.form, PATHS.form, async (context, user) => {
    const choices = await choicesFor(context, user);
    if (context.wantsJson) context.response.send(200, choices);
    else await sendForm(context, routePrefix, settings, choices);
  });
  addEndpoint(chain, 'POST', PATHS.keys, PATHS.form, async (context, user) => {
    const choices = await choicesFor(context, user);
    try {
      const asked = askedFor(context);
      if (
        asked.authorities?.some((one) => !choices.authorities.includes(one)) ||
        asked.tenantAuthorities?.some((one) => tenantAuthorities?.includes(one) === false)
      ) {
        throw new ApiKeyRequestException('invalid_authorities');
      }
      if (tenants && asked.tenant && !choices.tenants.some(({ id }) => id === asked.tenant)) {
        throw new ApiKeyRequestException('invalid_tenant');
      }
      const created = await keys.create(user, asked);
      if (context.wantsJson) context.response.send(201, created);
      else sendCreatedPage(routePrefix, created);
    } catch (error) {
      if (context.wantsJson || !(error instanceof ApiKeyRequestException)) throw error;
      await sendForm(context, routePrefix, settings, choices, error.message);
    }
  });
  chain.addAccountSection({
    name: 'api-keys',
    notices: { 'api-key-revoked': () => text('revoked') },
    async render({ request }, user) {
      const own = await keys.list(user.name);
      // A remembered user is asked to sign in when they follow the link.
      const canCreate =
        trustLevel(user) !== 'full' || (await rule.decide(user, request)) !== 'denied';
      return canCreate || own.length > 0 ? accountSection(routePrefix, own, canCreate) : undefined;
    },
  });
}

/** Revoking takes no recent login: it must be quick when a key has leaked. */
function addListAndRevocation(chain: ChainBuilder, keys: ApiKeys): void {
  const accountPage = (rest = '#api-keys'): string =>
    browserPath(`${chain.routePrefix}/account${rest}`);
  const revoke = async (context: EndpointContext, user: Authentication): Promise<void> => {
    const isRevoked = await keys.revoke(user.name, context.parameter ?? context.field('id') ?? '');
    if (context.wantsJson) context.response.send(isRevoked ? 204 : 404);
    else context.response.redirect(accountPage(isRevoked ? '?done=api-key-revoked' : undefined));
  };
  addEndpoint(chain, 'POST', PATHS.revoke, '/account', revoke);
  addEndpoint(chain, 'DELETE', `${PATHS.keys}/{id}`, '/account', revoke);
  addEndpoint(chain, 'GET', PATHS.keys, '/account', async ({ wantsJson, response }, user) => {
    if (wantsJson) response.send(200, { keys: await keys.list(user.name) });
    else response.redirect(accountPage());
  });
}

/** The owner is always the caller, whatever the body says. */
function addEndpoint(
  chain: ChainBuilder,
  method: PluginEndpoint['method'],
  path: string,
  returnTo: string,
  handle: (context: EndpointContext, user: Authentication) => Promise<void>,
): void {
  chain.addEndpoint({
    name: 'api-keys',
    method,
    path,
    returnTo,
    access: 'account',
    handle(context) {
      context.response.setHeader('Cache-Control', 'no-store');
      return handle(context, requireAccountOwner(context));
    },
  });
}

function askedFor(context: EndpointContext): CreateApiKeyOptions {
  const single = (
    name: string,
    problem: 'invalid_expiry' | 'invalid_tenant',
  ): string | undefined => {
    const values = context.values(name);
    if (values && values.length !== 1) throw new ApiKeyRequestException(problem);
    return values?.[0];
  };
  const lifetime = single('expiresInSeconds', 'invalid_expiry');
  const tenant = single('tenant', 'invalid_tenant');
  return {
    name: context.field('name') ?? '',
    authorities: context.values('authorities'),
    expiresInSeconds: lifetime === undefined || lifetime === 'never' ? lifetime : Number(lifetime),
    tenant: tenant || undefined,
    tenantAuthorities: context.values('tenantAuthorities'),
  };
}

function checkChain(chain: ChainBuilder, { realm, roleHierarchy, store }: Settings): void {
  if (chain.realm !== realm) {
    throw new ConfigurationError(
      `This chain's realm is ${chain.realm ?? 'none'}. Give its ApiKeys the same realm option.`,
    );
  }
  if (chain.roleHierarchy && !roleHierarchy) {
    throw new ConfigurationError(
      "Give ApiKeys the chain's roleHierarchy too, to compare keys with their owners.",
    );
  }
  if (store instanceof InMemoryRecordStore) {
    log('warn', 'API keys are kept in memory, and end at a restart. Use sqlStores or redisStores.');
  }
}
