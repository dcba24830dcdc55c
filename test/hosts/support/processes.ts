import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { environment } from './environment.js';

const HOST = '127.0.0.1';
const START_TIMEOUT_MS = 180_000;

/** Runs `[program, ...args]` to its end and gives its output. Rejects, with it, on a failure. */
export async function run(folder, command, env = {}) {
  const { closed, output } = launch(folder, command, env);
  if ((await closed) !== 0) throw new Error(`${command.join(' ')} failed:\n${output()}`);
  return output();
}

/**
 * Starts a server on a free loopback port, and waits until it accepts connections. The server gets
 * PORT and HOST in its environment; `command` may also be a function of the port.
 */
export async function start(folder, command, env = {}) {
  const port = await freePort();
  const words = typeof command === 'function' ? command(String(port)) : command;
  const address = { PORT: String(port), HOST, HOSTNAME: HOST };
  const { child, closed, output } = launch(folder, words, { ...address, ...env });
  let hasEnded = false;
  void closed.then(() => (hasEnded = true));

  function kill() {
    try {
      // The negative id names the child's own process group, which includes its workers.
      if (!hasEnded && child.pid) process.kill(-child.pid, 'SIGKILL');
    } catch (error) {
      if (error.code !== 'ESRCH') throw error;
    }
  }
  process.once('exit', kill);
  async function stop() {
    process.off('exit', kill);
    kill();
    await closed;
  }

  const deadline = Date.now() + START_TIMEOUT_MS;
  while (!(await accepts(port))) {
    if (hasEnded || Date.now() > deadline) {
      await stop();
      throw new Error(`${words.join(' ')} did not start:\n${output()}`);
    }
    await sleep(50);
  }
  return { url: `http://${HOST}:${port}`, port, output, stop };
}

function launch(folder, [program, ...args], env) {
  const child = spawn(program, args, {
    cwd: folder,
    env: environment(folder, env),
    stdio: ['ignore', 'pipe', 'pipe'],
    detached: true,
  });
  let text = '';
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding('utf8').on('data', (chunk) => (text += chunk));
  }
  child.on('error', (error) => (text += error.message));
  const closed = new Promise((resolve) => child.on('close', resolve));
  return { child, closed, output: () => text };
}

async function freePort() {
  const server = createServer().listen(0, HOST);
  await once(server, 'listening');
  const { port } = server.address();
  await once(server.close(), 'close');
  return port;
}

function accepts(port) {
  const socket = connect(port, HOST);
  return once(socket, 'connect')
    .then(
      () => true,
      () => false,
    )
    .finally(() => socket.destroy());
}
