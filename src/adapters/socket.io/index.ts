export type { WebSocketOptions } from '../sockets/handshake.js';
export { secureSocketIo } from './server.js';
