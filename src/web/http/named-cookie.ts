import { stringifySetCookie } from 'cookie';
import { ConfigurationError } from '../../core/exceptions.js';
import { booleanOption, checkOptions, choiceOption } from '../../core/options.js';
import { cookieValues } from './cookie-values.js';
import type { SecurityRequest } from '../../core/security-request.js';
import type { CookieOptions, SecurityResponse } from './response.js';
import { otherScopes } from './stale-cookies.js';

/** What an application may change about one of Wardkeep's cookies. */
export interface CookieSettings extends Pick<
  CookieOptions,
  'path' | 'domain' | 'sameSite' | 'secure' | 'partitioned'
> {
  /** A `__Host-` prefix keeps other subdomains from setting it, and needs HTTPS. */
  readonly name?: string;
}

/** A request and its response, such as a `LoginContext`. */
interface CookieCarrier {
  readonly request: SecurityRequest;
  readonly response: SecurityResponse;
}

/** One cookie, with attributes that were checked at start-up. */
export class NamedCookie {
  readonly name: string;
  readonly attributes: CookieOptions;

  constructor(owner: string, defaultName: string, settings: CookieSettings = {}) {
    checkOptions(`${owner} cookie`, settings, [
      'name',
      'path',
      'domain',
      'sameSite',
      'secure',
      'partitioned',
    ]);
    const { name = defaultName, path = '/', domain } = settings;
    const sameSite = choiceOption('sameSite', settings.sameSite, ['lax', 'strict', 'none']);
    try {
      stringifySetCookie({ name, value: '', path, domain });
    } catch (cause) {
      throw new ConfigurationError(`${owner} cookie needs a valid name, path and domain.`, {
        cause,
      });
    }

    // Browsers drop a cookie that breaks these rules, and say nothing.
    const partitioned = booleanOption('partitioned', settings.partitioned, false);
    const needsHttps = partitioned || sameSite === 'none' || /^__(?:Host|Secure)-/i.test(name);
    const secure = booleanOption('secure', settings.secure, needsHttps);
    if (needsHttps && !secure) {
      throw new ConfigurationError(`The cookie ${name} must be secure: remove secure: false.`);
    }
    if (/^__Host-/i.test(name) && (domain !== undefined || path !== '/')) {
      throw new ConfigurationError(`The cookie ${name} can have no domain and no path.`);
    }
    this.name = name;
    this.attributes = {
      path,
      domain,
      sameSite,
      secure: secure || settings.secure,
      ...(partitioned && { partitioned }),
    };
  }

  read({ request }: CookieCarrier): string | undefined {
    return request.cookie(this.name);
  }

  /**
   * Each different value that the browser sent. A sibling subdomain can add one of its own, even in
   * first place, and the header does not say which is whose.
   */
  readAll({ request }: CookieCarrier): string[] {
    const { ignoresCookies } = request as { ignoresCookies?: boolean };
    const header = ignoresCookies ? undefined : request.header('cookie');
    return header ? cookieValues(header, this.name) : [];
  }

  write({ response }: CookieCarrier, value: string, options?: CookieOptions): void {
    response.setCookie(this.name, value, { ...this.attributes, ...options });
  }

  /** Sets a value that signs its holder in. A shared cache must not hand that answer to others. */
  writeSecret(carrier: CookieCarrier, value: string, options?: CookieOptions): void {
    this.write(carrier, value, options);
    carrier.response.setHeader('Vary', 'Cookie');
  }

  /** Deletes cookies of this name that have another domain or path. Call it before `write`. */
  clearDuplicates(carrier: CookieCarrier): void {
    if (carrier.response.committed || /^__Host-/i.test(this.name)) return;
    for (const scope of otherScopes(carrier.request, this.attributes)) {
      this.write(carrier, '', { ...scope, maxAgeSeconds: 0 });
    }
  }

  /** For two that both work: leaves at most the one that no sibling subdomain could have set. */
  clearRivals(carrier: CookieCarrier): void {
    this.clearDuplicates(carrier);
    if (this.attributes.domain !== undefined) this.clear(carrier);
  }

  /** Deletes it, if there is still time to. */
  clear(carrier: CookieCarrier): void {
    if (!carrier.response.committed) this.write(carrier, '', { maxAgeSeconds: 0 });
  }
}
