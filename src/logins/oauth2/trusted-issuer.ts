import { after, type Awaitable } from '../../core/awaitable.js';
import { ConfigurationError } from '../../core/exceptions.js';
import type { GuardedFetch } from '../../core/guarded-fetch.js';
import { booleanOption, textListOption, textOption } from '../../core/options.js';
import { askService } from '../../core/timeout.js';
import { peek } from '../jwt/signature.js';
import { type Claims, invalidToken } from '../jwt/token-verifier.js';
import { Discovery } from './discovery.js';
import { safeUrlOption, type Transport } from './http.js';
import { type IssuerKeyOptions, IssuerKeys, type KeySet, keySettings } from './issuer-keys.js';
import { isOtherSpelling, isTenantId, TENANT_PLACEHOLDER, tenantIn } from './issuer-names.js';
import { claimCompleter, type CompleteClaims, type ResolveClaims } from './left-out-claims.js';

/** The options that `jwtIssuer` and a login's provider share. */
export interface IssuerOptions {
  /** The whole URL of the discovery document, a query included. Default: below the issuer. */
  readonly discoveryUri?: string;
  /** Where the issuer's keys are. Default: its discovery document says. */
  readonly jwksUri?: string;
  /** Allows `http://` beyond this machine, as on a private container network. Default: false. */
  readonly allowPlaintext?: boolean;
  /**
   * Required for an issuer with `{tenantid}` in it: the ids of the tenants that are let in, or a
   * function that gives true for them.
   */
  readonly allowedTenants?: readonly string[] | ((tenantId: string) => Awaitable<boolean>);
  /** Finds what a token left out. Without it, a token that left out its authorities is refused. */
  readonly resolveClaims?: ResolveClaims;
}

/** The names in `IssuerOptions`. */
export const ISSUER_OPTIONS = [
  'discoveryUri',
  'jwksUri',
  'allowPlaintext',
  'allowedTenants',
  'resolveClaims',
];

/** What else a `TrustedIssuer` may be given. */
interface Wiring {
  /** Makes every call to an issuer whose address a customer supplies. */
  readonly fetch?: GuardedFetch;
  /** The keys of another issuer with the same `jwksUri`. */
  readonly keys?: IssuerKeys;
}

/** One configured issuer: its names, its documents and its keys. It fetches nothing until asked. */
export class TrustedIssuer {
  /** As it was configured, so perhaps with `{tenantid}` in it. */
  readonly name: string;
  readonly isMultiTenant: boolean;
  readonly transport: Transport;
  readonly keys: IssuerKeys;
  readonly completeClaims: CompleteClaims;
  readonly #discoveryUri: string | undefined;
  readonly #cooldownMs: number;
  readonly #allowsTenant: ((tenantId: string) => Awaitable<unknown>) | undefined;
  #discovery: Discovery | undefined;

  constructor(name: string, options: IssuerOptions & IssuerKeyOptions, wiring: Wiring = {}) {
    const settings = keySettings(options);
    const { timeoutMs } = settings;
    const allowPlaintext = booleanOption('allowPlaintext', options.allowPlaintext, false);
    this.name = textOption('issuer', name ?? '') as string;
    this.isMultiTenant = name.includes(TENANT_PLACEHOLDER);
    this.transport = { timeoutMs, allowPlaintext, fetch: wiring.fetch };
    this.completeClaims = claimCompleter(options.resolveClaims, timeoutMs);
    this.#discoveryUri = options.discoveryUri;
    this.#cooldownMs = settings.cooldownMs;
    this.#allowsTenant = tenantTest(name, options.allowedTenants, timeoutMs);
    const source =
      options.jwksUri === undefined
        ? this.discovery
        : safeUrlOption('jwksUri', options.jwksUri, allowPlaintext);
    const locate = (): Awaitable<string> =>
      typeof source === 'string' ? source : source.endpoint('jwks_uri');
    this.keys = wiring.keys ?? new IssuerKeys(locate, settings, this.transport);
  }

  /** Made on first use: with `jwksUri`, the issuer of an API's tokens need not be a URL. */
  get discovery(): Discovery {
    return (this.#discovery ??= new Discovery(
      this.name,
      this.transport,
      this.#cooldownMs,
      this.#discoveryUri,
    ));
  }

  /** Whether `iss` is one of this issuer's names. It says nothing of the tenant being allowed. */
  isNamed(iss: unknown): iss is string {
    if (this.isMultiTenant) return tenantIn(iss, this.name) !== undefined;
    return iss === this.name || isOtherSpelling(iss, this.name);
  }

  /**
   * The claims of a token that this issuer signed for an allowed tenant, with `iss` in one spelling,
   * and the keys that showed it. The caller checks the audience, the times and the kind of token.
   */
  verify(
    token: string,
    header: Claims = peek(token, 0),
  ): Awaitable<{ claims: Claims; keys: KeySet }> {
    return after(this.keys.check(token, header), ({ claims, keys }) => {
      if (!this.isNamed(claims.iss)) throw invalidToken("The token's issuer is missing or wrong");
      const named = isOtherSpelling(claims.iss, this.name) ? { ...claims, iss: this.name } : claims;
      return after(this.checkTenant(named), () => ({ claims: named, keys }));
    });
  }

  /** Refuses verified claims whose tenant is not allowed now. */
  checkTenant({ iss, tid }: Claims): Awaitable<void> {
    if (!this.#allowsTenant) return;
    const tenant = tenantIn(iss, this.name);
    if (tenant === undefined || tenant !== tid) {
      throw invalidToken("The token's tid is not its issuer's tenant");
    }
    return after(this.#allowsTenant(tenant), (answer) => {
      if (answer !== true) throw invalidToken(`The tenant ${tenant} is not in allowedTenants`);
    });
  }
}

function tenantTest(
  issuer: string,
  given: IssuerOptions['allowedTenants'],
  timeoutMs: number,
): ((tenantId: string) => Awaitable<unknown>) | undefined {
  if (issuer.includes(TENANT_PLACEHOLDER) !== (given !== undefined)) {
    throw new ConfigurationError(
      given === undefined
        ? 'Anyone can create a tenant, so an issuer with {tenantid} needs allowedTenants: a list of tenant ids, or a function.'
        : 'allowedTenants needs an issuer with {tenantid} in it, such as https://login.microsoftonline.com/{tenantid}/v2.0.',
    );
  }
  if (given === undefined) return undefined;
  if (typeof given === 'function') {
    return (tenant) => askService('allowedTenants', timeoutMs, () => given(tenant));
  }
  const ids = new Set(textListOption('allowedTenants', given).map((id) => id.toLowerCase()));
  if (![...ids].every(isTenantId)) {
    throw new ConfigurationError('allowedTenants must hold tenant ids (GUIDs), not domain names.');
  }
  return (tenant) => ids.has(tenant);
}
