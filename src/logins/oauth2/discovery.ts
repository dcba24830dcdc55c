import { ConfigurationError } from '../../core/exceptions.js';
import type { Claims } from '../jwt/token-verifier.js';
import { fetchJson, isSafeUrl, safeUrlOption, type Transport, unavailable } from './http.js';
import { TENANT_PLACEHOLDER } from './issuer-names.js';
import { RemoteValue } from '../../core/remote-value.js';

const MAX_AGE_MS = 3_600_000;

/** An issuer's OpenID Connect metadata, fetched from the configured URL and from nowhere else. */
export class Discovery {
  readonly issuer: string;
  readonly #url: string;
  readonly #transport: Transport;
  readonly #metadata: RemoteValue<Claims>;

  constructor(issuer: unknown, transport: Transport, cooldownMs = 5000, uri?: string) {
    this.#transport = transport;
    const { allowPlaintext } = this.#transport;
    this.issuer = safeUrlOption('issuer', issuer, allowPlaintext);
    if (/\?|\/\.well-known\//.test(this.issuer)) {
      throw new ConfigurationError(
        "issuer must be what the tokens' iss says, with no query and no /.well-known/ path. Put the document's own address in discoveryUri.",
      );
    }
    const base = this.issuer.replace(TENANT_PLACEHOLDER, 'common').replace(/\/$/, '');
    this.#url = safeUrlOption(
      'discoveryUri',
      uri ?? `${base}/.well-known/openid-configuration`,
      allowPlaintext,
    );
    // Endpoints seldom move, and each is bounded by a time of its own, so old ones serve on.
    const freshness = { maxAgeMs: MAX_AGE_MS, maxStaleMs: Infinity, cooldownMs };
    this.#metadata = new RemoteValue(() => this.#fetch(), freshness);
  }

  async metadata(): Promise<Claims> {
    return this.#metadata.current();
  }

  async endpoint(
    name: 'jwks_uri' | 'introspection_endpoint' | 'authorization_endpoint',
  ): Promise<string> {
    const url = (await this.metadata())[name];
    if (this.allows(url)) return url;
    throw unavailable(this.#url, `Its ${name} is missing, or is not an https:// URL`);
  }

  /** Only a document that came by plain HTTP itself may name a plain HTTP endpoint. */
  allows(url: unknown): url is string {
    if (!isSafeUrl(url, this.#transport.allowPlaintext)) return false;
    return /^https:/i.test(url) || /^http:/i.test(this.#url);
  }

  async #fetch(): Promise<Claims> {
    const metadata = await fetchJson(this.#url, this.#transport);
    if (metadata.issuer === this.issuer) return metadata;
    const named = JSON.stringify(metadata.issuer ?? null).slice(0, 200);
    const hint = named.includes(TENANT_PLACEHOLDER) ? ', with allowedTenants' : '';
    throw unavailable(
      this.#url,
      `It calls itself ${named}, and the issuer option must match that exactly${hint}`,
    );
  }
}
