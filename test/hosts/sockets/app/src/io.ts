import { createServer } from 'node:http';
import express from 'express';
import { Server } from 'socket.io';
import { currentUser, SecurityContextHolder } from 'wardkeep';
import { secure } from 'wardkeep/express';
import { secureSocketIo } from 'wardkeep/socket.io';
import { host, options, port, salaries, security } from './security.js';

const app = express();
secure(app, security);
const server = createServer(app);
const name = () => currentUser()?.username ?? 'nobody';

// Like a connection pool, it calls back outside the caller's context.
const queue: (() => void)[] = [];
setInterval(() => queue.splice(0).forEach((job) => job()), 5);

const io = new Server(server, { cookie: true, connectionStateRecovery: {} });
const early = io.of('/early');
secureSocketIo(io, security, options);

// This one is guarded before it is attached.
const admin = new Server({ path: '/admin/io' });
secureSocketIo(admin, security, options);
admin.attach(server);

const disconnects: string[] = [];
for (const namespace of [io.sockets, early, io.of(/^\/team-\d+$/)]) {
  namespace.use((socket, next) => {
    socket.data.inMiddleware = name();
    queue.push(next);
  });
  namespace.on('connection', (socket) => {
    const atConnection = name();
    socket.use((_, next) => queue.push(next));
    socket.on('me', (answer) => {
      answer(name());
      SecurityContextHolder.clearContext();
    });
    socket.on('earlier', (answer) => answer([socket.data.inMiddleware, atConnection]));
    socket.on('salaries', async (answer) => answer(await salaries()));
    socket.on('join', (answer) => {
      void socket.join(`room of ${name()}`);
      socket.emit('joined');
      answer();
    });
    socket.on('rooms', (answer) => answer([...socket.rooms].filter((one) => one !== socket.id)));
    socket.on('has', (id, answer) => answer(socket.nsp.sockets.has(id)));
    socket.on('kick', (id, answer) => {
      socket.nsp.sockets.get(id)?.disconnect();
      answer(disconnects.at(-1));
    });
    socket.on('disconnect', () => disconnects.push(name()));
  });
}
io.of('/payroll').on('connection', async (socket) => socket.emit('welcome', await salaries()));

app.get('/', (_, res) => res.end());
server.listen(port, host);
