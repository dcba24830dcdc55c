// What the tests need of this application's packages.
export { Server } from 'socket.io';
export { io } from 'socket.io-client';
export { WebSocket } from 'ws';
export { secureWebSockets } from 'wardkeep/node';
export { secureSocketIo } from 'wardkeep/socket.io';
export { security } from './dist/security.js';
