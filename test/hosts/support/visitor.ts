export const PASSWORD = 'a long password';

/** A client with a cookie jar. It follows no redirect unless it is told to. */
export function visitor(origin, jar = new Map()) {
  const cookie = () => [...jar].map(([name, value]) => `${name}=${value}`).join('; ');

  async function send(path, init = {}) {
    const headers = new Headers(init.headers);
    if (jar.size > 0) headers.set('cookie', cookie());
    if (init.method === 'POST') headers.set('origin', origin);
    const response = await fetch(new URL(path, origin), { ...init, headers, redirect: 'manual' });
    for (const line of response.headers.getSetCookie()) {
      const [, name, value] = /^([^=]+)=([^;]*)/.exec(line);
      if (value) jar.set(name, value);
      else jar.delete(name);
    }
    return response;
  }

  /** Opens a page as a browser does, through its redirects. */
  async function open(path, init = {}) {
    const response = await send(path, { ...init, headers: { accept: 'text/html' } });
    const location = response.headers.get('location');
    return location ? open(location) : response;
  }

  async function signIn(username) {
    const page = await (await open('/login')).text();
    const [form] = /<form[^]*?<\/form>/.exec(page);
    const attribute = (tag, name) => new RegExp(`\\s${name}="([^"]*)"`).exec(tag)?.[1];
    const body = new URLSearchParams();
    for (const [input] of form.matchAll(/<input[^>]*>/g))
      body.set(attribute(input, 'name'), attribute(input, 'value') ?? '');
    body.set('username', username);
    body.set('password', PASSWORD);
    return open(attribute(form, 'action').replaceAll('&amp;', '&'), { method: 'POST', body });
  }

  return { send, open, signIn, cookie };
}

/** ann is an administrator, bob is not, and nobody has not signed in. */
export async function visitors(origin) {
  const [ann, bob, nobody] = [visitor(origin), visitor(origin), visitor(origin)];
  await ann.signIn('ann');
  await bob.signIn('bob');
  return { ann, bob, nobody };
}

/** Fills in the login form that a Chromium page is showing. */
export async function submitLogin(page, username) {
  await page.fill('[name=username]', username);
  await page.fill('[name=password]', PASSWORD);
  await page.press('[name=password]', 'Enter');
}
