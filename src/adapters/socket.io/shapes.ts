// The parts of socket.io 4 and engine.io 6 that Wardkeep uses. Neither is a dependency.
import type { EventEmitter } from 'node:events';
import type { IncomingMessage } from 'node:http';

type Done = (error?: unknown) => void;

/** A request to the engine, with its parsed query. */
export interface EngineRequest extends IncomingMessage {
  readonly _query: Readonly<Record<string, string | undefined>>;
}

/** One client's connection, whichever transport carries it. */
export interface Connection extends EventEmitter {
  readonly request: EngineRequest | null;
  close(discard: boolean): void;
}

/** The engine.io server under a socket.io server. */
export interface Engine extends EventEmitter {
  readonly opts: { readonly path?: string; readonly transports?: readonly string[] };
  readonly ws?: EventEmitter;
  /** Only the engine for Node's own servers has it. */
  readonly onWebSocket?: unknown;
  use(middleware: (request: EngineRequest, response: object, next: Done) => void): void;
}

/** One client in one namespace. */
export interface Socket extends EventEmitter {
  readonly conn: Connection;
  readonly recovered: boolean;
  /** The secret by which a client gets its rooms and missed events back. */
  pid?: string;
  run(event: unknown, done: Done): void;
  emitReserved(event: string, ...args: unknown[]): boolean;
  disconnect(): unknown;
}

/** A namespace. */
export interface Namespace extends EventEmitter {
  run(socket: Socket, done: Done): void;
  emitReserved(event: string, ...args: unknown[]): boolean;
  _createSocket(client: { conn: Connection }, auth: { pid?: unknown }): Promise<Socket>;
}

/** A socket.io server. */
export interface Server {
  readonly sockets: Namespace;
  readonly _nsps: ReadonlyMap<string, Namespace>;
  readonly engine?: Engine;
  readonly httpServer?: object;
  bind(engine: Engine): unknown;
}
