import { createInterface } from 'node:readline';
import { secretsEqual } from '../core/secrets.js';
import { CommandFailure, EXIT_INTERRUPTED } from './failure.js';

const MAX_INPUT_BYTES = 4096;
const ENCODING_BY_MARK: Record<string, string> = { fffe: 'utf-16le', feff: 'utf-16be' };

/** Reads a new password: asked twice and unseen at a terminal, or else from standard input. */
export async function readPassword(): Promise<string> {
  const password = process.stdin.isTTY ? await fromTerminal() : withoutBlankLines(await fromPipe());
  if (password === '') throw new CommandFailure('The password is empty.');
  // Nobody could type these into a login form. They come from a second line or from UTF-16.
  if (/(?!\t)\p{Cc}/u.test(password)) {
    throw new CommandFailure('The password must be one line, without control characters.');
  }
  return password;
}

/** Editors leave blank lines around a file's text. Spaces on the password's own line are kept. */
function withoutBlankLines(text: string): string {
  const lines = text.split(/[\r\n]+/).filter((line) => line !== '');
  const filled = lines.filter((line) => /[^ \t]/.test(line));
  return (filled.length > 0 ? filled : lines).join('\n');
}

async function fromPipe(): Promise<string> {
  let bytes = Buffer.alloc(0);
  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    bytes = Buffer.concat([bytes, chunk]);
    if (bytes.length > MAX_INPUT_BYTES) {
      throw new CommandFailure(`The input is longer than ${MAX_INPUT_BYTES} bytes.`);
    }
  }
  // Windows PowerShell and Notepad can write UTF-16. The decoder drops a byte order mark.
  const encoding = ENCODING_BY_MARK[bytes.toString('hex', 0, 2)] ?? 'utf-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    throw new CommandFailure('The input is not UTF-8 text.');
  }
}

async function fromTerminal(): Promise<string> {
  // With no output, readline turns the terminal's echo off and still edits the line.
  const terminal = createInterface({ input: process.stdin, terminal: true, historySize: 0 });
  const lines = terminal[Symbol.asyncIterator]();
  let ending = new CommandFailure('No password was given.');
  terminal.on('SIGINT', () => {
    ending = new CommandFailure('', EXIT_INTERRUPTED);
    terminal.close();
  });
  terminal.on('SIGCONT', () => setImmediate(() => terminal.resume()));

  async function ask(prompt: string): Promise<string> {
    process.stderr.write(prompt);
    const line = await lines.next();
    process.stderr.write('\n');
    if (line.done) throw ending;
    return line.value;
  }

  try {
    const password = await ask('Password: ');
    if (password !== '' && !secretsEqual(password, await ask('Repeat it: '))) {
      throw new CommandFailure('The two passwords differ.');
    }
    return password;
  } finally {
    terminal.close();
  }
}
