import { expect, onTestFinished } from 'vitest';

/** Opens a page, and fails the test on a script error or a breach of the content policy. */
export async function openPage(browser, url, width = 1200) {
  const page = await browser.newPage({ viewport: { width, height: 800 } });
  const faults = [];
  page.on('pageerror', (error) => faults.push(error.message));
  page.on('console', (line) => /Security Policy/.test(line.text()) && faults.push(line.text()));
  onTestFinished(async () => {
    await page.close();
    expect(faults).toEqual([]);
  });
  await page.goto(url);
  return page;
}

export const sees = (page, text) => page.getByText(text).first().waitFor();

export async function submit(page, form, fields) {
  for (const [name, value] of Object.entries(fields))
    await page.fill(`#${form} [name=${name}]`, value);
  await page.click(`#${form} button`);
}

/** Presses an endpoint's button, and gives the status that is shown. */
export async function callEndpoint(page, path) {
  await page.click(`#endpoints [value^="${path}"]`);
  await page.locator('#answer #called', { hasText: path }).waitFor();
  return page.textContent('#status');
}
