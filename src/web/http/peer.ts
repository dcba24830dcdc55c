import type { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import type { RequestSource } from './transport.js';

/** The other end of a request's connection: behind a proxy, the proxy. */
export interface Peer {
  /** Its IP address. Undefined on a Unix socket, and on a host that does not tell it. */
  readonly address: string | undefined;
  /** The certificate that it presented to Node's TLS server, if that server has verified it. */
  certificate(): X509Certificate | undefined;
}

/** The peer of a request. */
export function peerOf(source: RequestSource): Peer {
  return {
    address: source.peerAddress,
    certificate() {
      const socket = source.socket as Partial<TLSSocket> | undefined;
      return socket?.authorized === true ? socket.getPeerX509Certificate?.() : undefined;
    },
  };
}
