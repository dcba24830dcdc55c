import type { X509Certificate } from 'node:crypto';
import type { TLSSocket } from 'node:tls';
import type { RequestSource } from './transport.js';

/** The other end of a request's connection: behind a proxy, the proxy. */
export interface Peer {
  /** Its IP address. Undefined on a Unix socket, and on a host that does not tell it. */
  readonly address: string | undefined;
  /** True once it has hung up. A socket then forgets its address and certificate. */
  readonly hasLeft: boolean;
  /** The certificate that it presented to Node's TLS server, if that server has verified it. */
  certificate(): X509Certificate | undefined;
}

/** The peer of a request. */
export function peerOf(source: RequestSource): Peer {
  const socket = source.socket as Partial<TLSSocket> | undefined;
  return {
    address: source.peerAddress,
    hasLeft: socket?.destroyed === true,
    certificate() {
      // TLS 1.2 lets a client change its certificate later, and `authorized` is never taken back.
      const isVerified = socket?.authorized === true && !socket.authorizationError;
      return isVerified ? socket.getPeerX509Certificate?.() : undefined;
    },
  };
}
