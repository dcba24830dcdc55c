import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import type { Page } from 'playwright-core';
import { afterAll, beforeAll, expect, vi } from 'vitest';
import { useChromium } from '../browser/support.js';

const MAIN = fileURLToPath(new URL('../../examples/browser-app/dist/main.js', import.meta.url));
export const PASSWORD = 'a heron at the weir';

/** Runs the built app, and one Chromium, for the tests around it. */
export function useBrowserApp() {
  const newPage = useChromium();
  let server;
  let output = '';
  async function printed(pattern: RegExp) {
    await vi.waitFor(() => expect(output).toMatch(pattern), { timeout: 60_000 });
    return pattern.exec(output)!;
  }
  const app = {
    origin: '',
    /** Waits for a mail, and gives its link. Each mail is given once. */
    async linkMailedTo(name: string, path: string) {
      const [mail, url] = await printed(new RegExp(`Mail to ${name}@.*\\n +(\\S+${path}\\S+)\\n`));
      output = output.replace(mail, '');
      return url;
    },
    async open(path: string, options = {}) {
      const page = await newPage({ baseURL: app.origin, ...options });
      await page.goto(path);
      return page;
    },
  };
  beforeAll(async () => {
    const env = { ...process.env, PORT: '0', DEMO_PASSWORD: PASSWORD };
    server = spawn(process.execPath, [MAIN], { env, stdio: ['ignore', 'pipe', 'inherit'] });
    server.stdout.on('data', (text) => (output += text));
    [, app.origin] = await printed(/Open (\S+) and sign in/);
  });
  afterAll(async () => void (server.kill() && (await once(server, 'exit'))));
  return app;
}

export async function press(page: Page, name: string, role: 'button' | 'link' = 'button') {
  const answered = page.waitForEvent('load');
  await page.getByRole(role, { name }).first().click();
  await answered;
}

export async function signIn(
  page: Page,
  name: string,
  { remember = false, password = PASSWORD } = {},
) {
  await page.getByLabel('E-mail address').fill(`${name}@example.com`);
  await page.getByLabel('Password').fill(password);
  if (remember) await page.getByLabel('Keep me signed in').check();
  await press(page, 'Sign in');
}

/** Fills the page's one text field, and sends it. */
export async function enter(page: Page, text: string, button = 'Continue') {
  await page.getByRole('textbox').fill(text);
  await press(page, button);
}

export const heading = (page: Page) => page.locator('h1').textContent();
export const reaches = (page: Page, name: string) =>
  page.getByRole('heading', { level: 1, name, exact: true }).waitFor();
export const statusOf = async (page: Page, path: string) => (await page.goto(path))!.status();
