import {
  AuthenticationServiceException,
  ConfigurationError,
  RequestRejectedException,
  SecurityException,
} from '../../core/index.js';
import {
  type GuardedFetch,
  guardedFetch,
  integerOption,
  log,
  safeUrlOption,
} from '../../plugin/index.js';
import { readLogoutRequest, readValidation, type Validation } from './messages.js';
import type { CasLoginOptions } from './options.js';
import { loadXmlParser, type XmlParser } from './xml.js';

const MAX_ANSWER_BYTES = 256 * 1024;
/** Anyone can send a logout request. A real one is a few hundred bytes. */
const MAX_LOGOUT_LENGTH = 4096;

/** One CAS server: its pages, and the messages that it sends. */
export class CasServer {
  /** Without a slash at its end. */
  readonly url: string;
  readonly #validationPath: string;
  readonly #fetch: GuardedFetch;
  readonly #parser: Promise<XmlParser>;

  constructor({ serverUrl, protocol = 3, timeoutMs }: CasLoginOptions) {
    const { origin, pathname, search } = new URL(safeUrlOption('serverUrl', serverUrl));
    if (search || /\/login\/?$/.test(pathname)) {
      throw new ConfigurationError(
        'serverUrl is what comes before /login, such as https://sso.example.com/cas.',
      );
    }
    if (protocol !== 2 && protocol !== 3) throw new ConfigurationError('protocol must be 2 or 3.');
    this.url = origin + pathname.replace(/\/$/, '');
    this.#validationPath = protocol === 3 ? '/p3/serviceValidate' : '/serviceValidate';
    // The address is the application's own choice, and is often on a private network.
    this.#fetch = guardedFetch({
      allowedAddresses: ['0.0.0.0/0', '::/0'],
      allowPlaintext: origin.startsWith('http:'),
      maxBodyBytes: MAX_ANSWER_BYTES,
      timeoutMs: integerOption('timeoutMs', timeoutMs, 5000),
    });
    this.#parser = loadXmlParser();
    // Now, so that a missing package is reported at start-up and not at the first login.
    this.#parser.catch((err: Error) => log('error', err.message, { err }));
  }

  loginUrl(service: string, renew: boolean): string {
    return this.#address('/login', { service }, renew);
  }

  /** Protocol 3 calls the way back `service`, and protocol 2 `url`. */
  logoutUrl(returnTo: string): string {
    return this.#address('/logout', { service: returnTo, url: returnTo });
  }

  /** Spends a ticket. It is good only for the `service` that it was issued for. */
  async validate(service: string, ticket: string, renew: boolean): Promise<Validation> {
    try {
      const parse = await this.#parser;
      const answer = await this.#fetch(
        this.#address(this.#validationPath, { service, ticket }, renew),
      );
      if (answer.status !== 200) throw new Error(`Its status is ${answer.status}`);
      const xml = new TextDecoder('utf-8', { fatal: true }).decode(await answer.arrayBuffer());
      return readValidation(parse(xml));
    } catch (cause) {
      if (cause instanceof SecurityException) throw cause;
      const message = `The CAS server's answer cannot be used: ${(cause as Error).message}`;
      throw new AuthenticationServiceException(message, { cause });
    }
  }

  /** The ticket whose login a logout request wants ended. */
  async ticketToEnd(logoutRequest = ''): Promise<string> {
    const parse = await this.#parser;
    try {
      if (logoutRequest.length > MAX_LOGOUT_LENGTH) throw new Error('It is too long');
      return readLogoutRequest(parse(logoutRequest));
    } catch (cause) {
      throw new RequestRejectedException(
        `The logoutRequest is refused: ${(cause as Error).message}`,
      );
    }
  }

  /** `renew=false` is never sent: the protocol counts any value as true. */
  #address(path: string, parameters: Record<string, string>, renew = false): string {
    const query = new URLSearchParams({ ...parameters, ...(renew && { renew: 'true' }) });
    return `${this.url}${path}?${query.toString()}`;
  }
}
