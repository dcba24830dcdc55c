import type { GuardedFetch } from '../../../plugin/index.js';
import { PUBLIC_KEY_ALGORITHMS } from '../../jwt/signature.js';
import type { Claims } from '../../jwt/token-verifier.js';
import type { Discovery } from '../discovery.js';
import { boundedFetch, isSafeUrl, safeUrlOption, unavailable } from '../http.js';
import { TrustedIssuer } from '../trusted-issuer.js';
import type { LoginProvider } from './provider-options.js';

/** How a provider is reached. */
export interface ServerWiring {
  readonly timeoutMs: number;
  /** Makes every call to a provider whose addresses a customer supplies. */
  readonly fetch?: GuardedFetch;
  /** What it has fetched is used again, if the provider's addresses are still the same. */
  readonly earlier?: ProviderServer | undefined;
}

/** A provider's addresses and keys: from its discovery document, or from its options. */
export class ProviderServer {
  readonly issuer: TrustedIssuer;
  readonly #addresses: string;
  readonly #discovery: Discovery;
  /** The endpoints that the options name. */
  readonly #given: Readonly<Record<string, string>>;

  constructor(provider: LoginProvider, { timeoutMs, fetch, earlier }: ServerWiring) {
    const { issuer, discoveryUri, jwksUri, allowPlaintext } = provider;
    safeUrlOption('issuer', issuer, allowPlaintext);
    this.#addresses = JSON.stringify([issuer, discoveryUri, jwksUri]);
    const same = earlier && earlier.#addresses === this.#addresses ? earlier : undefined;
    const wiring = { fetch, keys: same?.issuer.keys };
    this.issuer = new TrustedIssuer(issuer, { ...provider, timeoutMs }, wiring);
    this.#discovery = same ? same.#discovery : this.issuer.discovery;
    const named = (name: string, option: keyof LoginProvider): [string, string][] =>
      provider[option] === undefined
        ? []
        : [[name, safeUrlOption(option, provider[option], allowPlaintext)]];
    this.#given = Object.fromEntries([
      ...named('authorization_endpoint', 'authorizationUri'),
      ...named('token_endpoint', 'tokenUri'),
      ...named('end_session_endpoint', 'endSessionUri'),
    ]);
  }

  async metadata(): Promise<Claims> {
    if (this.#usesDiscovery) return { ...(await this.#discovery.metadata()), ...this.#given };
    const algorithms = { id_token_signing_alg_values_supported: PUBLIC_KEY_ALGORITHMS };
    return { issuer: this.issuer.name, ...algorithms, ...this.#given };
  }

  /** Rejects unless there is a page that a browser may be sent to for a login. */
  async checkLoginPage(): Promise<void> {
    if (this.#usesDiscovery) await this.#discovery.endpoint('authorization_endpoint');
  }

  /** Whether secrets, or a browser, may be sent to an address. */
  allows(url: unknown): url is string {
    if (Object.values<unknown>(this.#given).includes(url)) return true;
    return this.#usesDiscovery
      ? this.#discovery.allows(url)
      : isSafeUrl(url, this.issuer.transport.allowPlaintext);
  }

  /** `fetch`, to an address that it allows, and within the bounds of every call to a provider. */
  async fetch(url: string, init: RequestInit): Promise<Response> {
    if (this.allows(url)) return boundedFetch(url, init, this.issuer.transport);
    throw unavailable(url, 'It is not an https:// URL');
  }

  get #usesDiscovery(): boolean {
    return this.#given.token_endpoint === undefined;
  }
}
