import { afterAll, beforeAll, onTestFinished } from 'vitest';
import { browserPath, csrfToken, currentUser } from 'wardkeep';
import { hasChromium, launchChromium } from '../support/servers/chromium.js';

/** One Chromium for a file. The function that it gives opens a tab in a new profile. */
export function useChromium(args = []) {
  let chromium;
  beforeAll(async () => void (chromium = hasChromium && (await launchChromium(args))));
  afterAll(() => chromium && chromium.close());
  return async (options = {}) => {
    const context = await chromium.newContext({ ignoreHTTPSErrors: true, ...options });
    onTestFinished(() => context.close());
    return context.newPage();
  };
}

export const pathOf = (page) => new URL(page.url()).pathname;
export const noticeOf = (page) => page.locator('#notice').textContent();

/** Clicks, and waits for the page that follows. */
export async function follow(page, role, name) {
  await Promise.all([page.waitForEvent('load'), page.getByRole(role, { name }).click()]);
}

export async function signIn(
  page,
  { username = 'ann', password = 'password', remember = false } = {},
) {
  await page.getByLabel('Username').fill(username);
  await page.getByLabel('Password').fill(password);
  if (remember) await page.getByLabel('Keep me signed in').check();
  await follow(page, 'button', 'Sign in');
}

/** An application's page: who is signed in, a form of its own, and a sign-out button. */
export function applicationPage(logoutPath = '/logout') {
  return async (_req, res) => {
    const token = `<input type="hidden" name="_csrf" value="${await csrfToken()}">`;
    res.setHeader('Content-Type', 'text/html');
    res.end(`<h1>${currentUser()?.username ?? 'nobody'}</h1>
      <form method="post">${token}<button>Save</button></form>
      <form method="post" action="${browserPath(logoutPath)}">${token}<button>Leave</button></form>`);
  };
}

export const userOn = (page) => page.locator('h1').textContent();
