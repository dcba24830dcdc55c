// One stack in a process of its own. It reports its CPU time and memory when asked.
import { once } from 'node:events';
import { frameworks, guards } from './stacks.mjs';

const [settings] = await once(process, 'message');
const server = await frameworks[settings.framework]((app) => guards[settings.guard](app, settings));
// Its connections are idle while the other stacks take their turns.
server.keepAliveTimeout = 72_000;
await once(server.listen(0, '127.0.0.1'), 'listening');

process.on('disconnect', () => process.exit());
process.on('message', (question) => {
  if (question === 'memory') globalThis.gc();
  const { user, system } = process.cpuUsage();
  process.send(question === 'memory' ? process.memoryUsage() : user + system);
});
process.send(server.address().port);
