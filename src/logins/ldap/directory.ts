import type * as Ldapts from 'ldapts';
import { log } from '../../core/logger.js';
import { importPeer } from '../../core/optional-peer.js';
import { integerOption } from '../../core/options.js';
import { ConnectionSlots } from './connection-slots.js';
import { Connection, Outage } from './connection.js';
import type { LdapAuthenticationOptions } from './options.js';
import type { Server } from './servers.js';

const ASK_LAST_MS = 30_000;

/** The directory's replicas: gives each login a fresh connection to one that answers. */
export class Directory {
  readonly #ldapts = importPeer('ldapts', 'ldapAuthentication', () => import('ldapts'));
  readonly #servers: readonly Server[];
  readonly #slots: ConnectionSlots;
  readonly #askLastUntil = new Map<Server, number>();

  constructor(servers: readonly Server[], options: LdapAuthenticationOptions) {
    this.#servers = servers;
    this.#slots = new ConnectionSlots(
      integerOption('maxConnections', options.maxConnections, 20),
      integerOption('maxQueued', options.maxQueued, 1000, 0),
    );
    this.#ldapts.catch((err: unknown) => log('error', 'LDAP logins cannot work.', { err }));
  }

  /** Runs `work`, again on the next server after an outage, until `deadline` (`performance.now`). */
  async withConnection<T>(
    deadline: number,
    work: (connection: Connection) => Promise<T>,
  ): Promise<T> {
    const ldapts = await this.#ldapts;
    await this.#slots.acquire(timeLeft(deadline));
    try {
      const servers = this.#inOrder();
      const outages: Outage[] = [];
      for (const server of servers) {
        // A server that hangs must leave time for the ones after it.
        const shareMs = Math.ceil(timeLeft(deadline) / (servers.length - outages.length));
        try {
          const result = await runOn(ldapts, server, shareMs, work);
          this.#askLastUntil.delete(server);
          return result;
        } catch (error) {
          if (!(error instanceof Outage)) throw error;
          outages.push(error);
          this.#noteOutage(server, error);
        }
      }
      throw new AggregateError(outages, outages.map(({ message }) => message).join('; '));
    } finally {
      this.#slots.release();
    }
  }

  #inOrder(): Server[] {
    return this.#servers.toSorted(
      (a, b) => Number(this.#failedLately(a)) - Number(this.#failedLately(b)),
    );
  }

  #failedLately(server: Server): boolean {
    return (this.#askLastUntil.get(server) ?? 0) > performance.now();
  }

  #noteOutage(server: Server, outage: Outage): void {
    // Failover hides an outage from users; it must not hide it from operators.
    if (this.#servers.length > 1 && !this.#failedLately(server)) {
      log('warn', `An LDAP server is unavailable. ${outage.message}`);
    }
    this.#askLastUntil.set(server, performance.now() + ASK_LAST_MS);
  }
}

/** The whole milliseconds until `deadline`. */
export function timeLeft(deadline: number): number {
  return Math.max(1, Math.ceil(deadline - performance.now()));
}

async function runOn<T>(
  ldapts: typeof Ldapts,
  server: Server,
  timeoutMs: number,
  work: (connection: Connection) => Promise<T>,
): Promise<T> {
  const connection = new Connection(ldapts, server);
  const timer = setTimeout(
    () => connection.close(`No answer in ${timeoutMs} ms.`),
    timeoutMs,
  ).unref();
  try {
    await connection.open();
    return await work(connection);
  } finally {
    clearTimeout(timer);
    connection.close();
  }
}
