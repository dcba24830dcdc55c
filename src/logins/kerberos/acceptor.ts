import {
  BadCredentialsException,
  ConfigurationError,
  type SecurityRequest,
} from '../../core/index.js';
import { credentialsFor, importPeer, log, StoreCalls } from '../../plugin/index.js';

/** A ticket that has been accepted. */
export interface AcceptedTicket {
  readonly principal: string;
  /** The token that proves this server to the client, if the client asked for that. */
  readonly reply: string | undefined;
}

const NTLM_SIGNATURE = 'NTLMSSP\0';

/** The request's SPNEGO or Kerberos token, in Base64. */
export function tokenIn(request: SecurityRequest): string | undefined {
  return credentialsFor(request, 'Negotiate') ?? credentialsFor(request, 'Kerberos');
}

/** Whether a token is NTLM, bare or inside SPNEGO. Windows sends that when it has no ticket. */
export function isNtlm(token: string): boolean {
  // The signature follows a few dozen bytes of SPNEGO at most.
  return Buffer.from(token.slice(0, 256), 'base64').includes(NTLM_SIGNATURE);
}

/** Checks tickets with the system's GSS-API library, and the key that it finds in the keytab. */
export class Acceptor {
  readonly #serviceName: string;
  readonly #maxTokenBytes: number;
  readonly #calls: StoreCalls;
  readonly #kerberos: Promise<typeof import('kerberos')>;

  constructor(serviceName: unknown, maxTokenBytes: number, timeoutMs: number) {
    // An empty name would accept a ticket for any key in the keytab.
    if (typeof serviceName !== 'string' || !/^[\w-]+@[\w.-]+$/.test(serviceName)) {
      throw new ConfigurationError(
        "kerberosLogin needs a serviceName. For the principal HTTP/app.example.com, that is 'HTTP@app.example.com'.",
      );
    }
    this.#serviceName = serviceName;
    this.#maxTokenBytes = maxTokenBytes;
    this.#calls = new StoreCalls('Kerberos', timeoutMs);
    this.#kerberos = importPeer('kerberos', 'kerberosLogin', () => import('kerberos'));
    // Now, so that a missing package or key is reported at start-up and not at the first login.
    this.#kerberos
      .then(({ default: kerberos }) => kerberos.initializeServer(serviceName))
      .catch((err: Error) => log('error', `Kerberos logins cannot work: ${err.message}`, { err }));
  }

  /** Rejects with `BadCredentialsException` for a bad token, and with a 503 if it cannot tell. */
  async accept(token: string): Promise<AcceptedTicket> {
    if (Buffer.byteLength(token, 'base64') > this.#maxTokenBytes) {
      throw new BadCredentialsException('The Negotiate token is larger than maxTokenBytes');
    }
    // The native decoder is handed nothing but well-formed Base64.
    if (token === '' || Buffer.from(token, 'base64').toString('base64') !== token) {
      throw new BadCredentialsException('The Negotiate token is not Base64');
    }
    return this.#calls.ask(async () => {
      const { default: kerberos } = await this.#kerberos;
      const server = await kerberos.initializeServer(this.#serviceName);
      await server.step(token).catch((cause: Error) => {
        // The library's text may quote a name from the token.
        const reason = JSON.stringify(cause.message.slice(0, 300));
        throw new BadCredentialsException(`The ticket was refused: ${reason}`);
      });
      if (server.contextComplete !== true || !server.username) {
        throw new BadCredentialsException('The Negotiate token needs more than one round');
      }
      return { principal: server.username, reply: server.response || undefined };
    });
  }
}
