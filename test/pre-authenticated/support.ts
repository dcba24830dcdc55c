import { once } from 'node:events';
import { request } from 'node:https';
import { text } from 'node:stream/consumers';

/** One GET of a test's own HTTPS server, whose certificate is not checked. */
export async function overTls(url: string, options = {}) {
  const sent = request(url, { rejectUnauthorized: false, agent: false, family: 4, ...options });
  const [response] = await once(sent.end(), 'response');
  const body = await text(response);
  const user = response.statusCode === 200 ? JSON.parse(body).user : undefined;
  const cookie = response.headers['set-cookie']?.map((line) => line.split(';')[0]).join('; ');
  return { status: response.statusCode, user, cookie };
}
