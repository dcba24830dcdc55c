import { describe, expect, test } from 'vitest';
import { createDelegatingPasswordEncoder } from 'wardkeep';
import { hasTerminal, wardkeep, wardkeepInTerminal } from './run.js';

const encoder = createDelegatingPasswordEncoder();

describe('from standard input', () => {
  test.each([
    ['no line end', ' mañana '],
    ['a newline', ' mañana \n'],
    ['CRLF', ' mañana \r\n'],
    ['a byte order mark', '\ufeff mañana \r\n'],
    ['UTF-16', Buffer.from('\ufeff mañana \r\n', 'utf16le')],
    ['big-endian UTF-16', Buffer.from('\ufeff mañana \r\n', 'utf16le').swap16()],
    ['blank lines at the end', ' mañana \n\n\n'],
    ['blank lines on both sides, some with spaces', '\ufeff\r\n \r\n mañana \r\n\t \r\n\r\n  '],
    ['a bare or doubled carriage return', ' mañana \r\r\n\r'],
  ])('input with %s gives the hash of the password alone', async (_, input) => {
    const { code, stdout, stderr } = await wardkeep(['hash'], { input });
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(stdout).toMatch(/^\{argon2\}\S+\n$/);
    expect(await encoder.matches(' mañana ', stdout.trim())).toBe(true);
  });

  test.each([
    ['bcrypt', /^\{bcrypt\}\$2a\$/],
    ['bare-bcrypt', /^\$2a\$\S{56}\n$/],
  ])('--encoder %s writes that form', async (name, form) => {
    const { stdout } = await wardkeep(['hash', '--encoder', name], { input: 'secret' });
    expect(stdout).toMatch(form);
    expect(await encoder.matches('secret', stdout.trim())).toBe(true);
  });

  test.each([
    ['empty', '\n'],
    ['empty', '\r\n\r\n'],
    ['one line', 'first\nsecond\n'],
    ['one line', 'first\n\nsecond\n\n'],
    ['one line', 'first\rsecond'],
    ['UTF-8', Buffer.from('mañana', 'latin1')],
    ['4096', 'a'.repeat(100_000)],
    ['72', 'a'.repeat(73)],
  ])('bad input fails with a message that says "%s"', async (word, input) => {
    expect(await wardkeep(['hash', '--encoder', 'bcrypt'], { input })).toEqual({
      code: 1,
      stdout: '',
      stderr: expect.stringMatching(new RegExp(`^error: .*${word}.*\n$`)),
    });
  });
});

describe.skipIf(!hasTerminal)('at a terminal', () => {
  test('the password is asked for twice, can be corrected, and is never shown', async () => {
    const { code, screen, echoes } = await wardkeepInTerminal('hash', [
      'mañanx\x7fa!\r',
      'mañana!\r',
    ]);
    expect({ code, echoes }).toEqual({ code: 0, echoes: true });
    expect(screen).not.toContain('ñ');
    expect(await encoder.matches('mañana!', /\{argon2\}\S+/.exec(screen)[0])).toBe(true);
  });

  test.each([
    ['two different answers', ['one\r', 'two\r'], 1],
    ['Ctrl-C', ['half\x03'], 130],
    ['Ctrl-D', ['\x04'], 1],
  ])('%s gives no hash and leaves the terminal as it was', async (_, answers, code) => {
    const result = await wardkeepInTerminal('hash', answers);
    expect(result).toMatchObject({ code, echoes: true });
    expect(result.screen).not.toContain('argon2');
  });
});

describe('the command line', () => {
  test.each([
    [['hash', 'hunter2']],
    [['hash', '--password=hunter2']],
    [['hash', '-phunter2']],
    [['hash', '--encoder', 'md5']],
    [['users', 'postgres://ann:hunter2@127.0.0.1/db']],
    [['users', 'list']],
    [[]],
  ])('%j is a usage error that repeats no password', async (args) => {
    const { code, stdout, stderr } = await wardkeep(args, { input: 'secret' });
    expect({ code, stdout }).toEqual({ code: 2, stdout: '' });
    expect(stderr).toContain('help');
    expect(stderr).not.toContain('hunter2');
  });

  test('--help and --version succeed, without colour', async () => {
    const help = await wardkeep(['--help'], { env: { NO_COLOR: '1' } });
    expect(help).toMatchObject({ code: 0, stdout: expect.stringMatching(/hash[^]*users/) });
    expect(help.stdout).not.toContain('\x1b');
    expect((await wardkeep(['--version'])).stdout).toMatch(/^\d+\.\d+\.\d+/);
  });

  test('a reader that has left ends it quietly', async () => {
    const result = await wardkeep(['hash'], { input: 'secret', closeOutput: true });
    expect(result).toMatchObject({ code: 0, stderr: '' });
  });
});
