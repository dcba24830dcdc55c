import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { createClient } from 'redis';
import { isInstalled } from './programs.js';
import {
  freePort,
  startServer,
  temporaryFolder,
  waitUntil,
  type TestServer,
} from './server-process.js';

export const hasRedis = isInstalled('Redis');

/** One Redis server. `settings` are further arguments, such as `['--maxmemory', '8mb']`. */
export async function startRedis(settings: string[] = []): Promise<TestServer> {
  const port = await freePort();
  return startServer({
    program: 'redis-server',
    // With a save point, however distant, Redis writes its data when it is stopped.
    args: ['--port', `${port}`, '--bind', '127.0.0.1', '--save', '86400', '1', ...settings],
    ready: /Ready to accept connections/,
    url: `redis://127.0.0.1:${port}`,
    folder: temporaryFolder('redis'),
    port,
  });
}

async function command(node: TestServer, ...words: (string | number)[]) {
  const client = createClient({ url: node.url, socket: { reconnectStrategy: false } });
  await client.on('error', () => {}).connect();
  return client.sendCommand(words.map(String)).finally(() => client.destroy());
}

/** Three masters that share the slots. `url` and `port` are the first one's. */
export async function startRedisCluster(): Promise<TestServer & { nodes: TestServer[] }> {
  const slots = [0, 5461, 10_922, 16_384];
  const nodes: TestServer[] = [];
  const onAll = async (action: 'start' | 'stop' | 'dispose') => {
    await Promise.all(nodes.map((node) => node[action]()));
  };
  const formed = () =>
    waitUntil('the Redis cluster', async () => {
      const reports = await Promise.all(nodes.map((node) => command(node, 'CLUSTER', 'INFO')));
      return reports.every((report) => String(report).includes('cluster_state:ok'));
    });

  try {
    for (let index = 0; index < 3; index++) {
      const busPort = await freePort();
      const node = await startRedis(['--cluster-enabled', 'yes', '--cluster-port', `${busPort}`]);
      nodes.push(node);
      await command(node, 'CLUSTER', 'ADDSLOTSRANGE', slots[index], slots[index + 1] - 1);
      await command(node, 'CLUSTER', 'SET-CONFIG-EPOCH', index + 1);
      for (const other of nodes.slice(0, index)) {
        await command(other, 'CLUSTER', 'MEET', '127.0.0.1', node.port, busPort);
      }
    }
    await formed();
  } catch (error) {
    await onAll('dispose');
    throw error;
  }
  return {
    url: nodes[0].url,
    port: nodes[0].port,
    nodes,
    start: () => onAll('start').then(formed),
    stop: () => onAll('stop'),
    freeze() {
      const thaws = nodes.map((node) => node.freeze());
      return () => thaws.forEach((thaw) => thaw());
    },
    dispose: () => onAll('dispose'),
  };
}

/** A master, its replica and one Sentinel that watches them as `main`. */
export async function startRedisSentinel() {
  const servers: TestServer[] = [];
  const dispose = async () => void (await Promise.all(servers.map((server) => server.dispose())));
  try {
    servers.push(await startRedis(['--repl-diskless-sync-delay', '0']));
    const [master] = servers;
    servers.push(await startRedis(['--replicaof', '127.0.0.1', `${master.port}`]));
    // Sentinel finds replicas when it starts, and then only every ten seconds.
    await waitUntil('the replica', async () =>
      String(await command(master, 'INFO', 'replication')).includes('state=online'),
    );
    const [port, folder] = [await freePort(), temporaryFolder('sentinel')];
    const settings = [
      `port ${port}`,
      'bind 127.0.0.1',
      `sentinel monitor main 127.0.0.1 ${master.port} 1`,
      'sentinel down-after-milliseconds main 1000',
      'sentinel failover-timeout main 5000',
    ];
    writeFileSync(join(folder, 'sentinel.conf'), `${settings.join('\n')}\n`);
    servers.push(
      await startServer({
        program: 'redis-server',
        args: ['sentinel.conf', '--sentinel'],
        ready: /\+slave /,
        url: `redis://127.0.0.1:${port}`,
        folder,
        port,
      }),
    );
  } catch (error) {
    await dispose();
    throw error;
  }
  const [master, replica, sentinel] = servers;
  return { master, replica, sentinel, dispose };
}
