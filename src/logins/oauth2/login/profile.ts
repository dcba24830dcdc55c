// How a provider of plain OAuth 2, which gives no ID token, says who has signed in.
import { BadCredentialsException } from '../../../core/index.js';
import { StoreCalls } from '../../../plugin/index.js';
import type { Claims } from '../../jwt/token-verifier.js';
import { unavailable } from '../http.js';
import type { LoginProvider, ProfileRequest } from './provider-options.js';
import type { ProviderServer } from './provider-server.js';

/** Asks the hook, and gives its profile with `sub` as text. */
export async function profileOf(
  loadProfile: NonNullable<LoginProvider['loadProfile']>,
  server: ProviderServer,
  accessToken: string,
): Promise<Claims> {
  const get: ProfileRequest['get'] = async (url) => {
    const response = await server.fetch(url, {
      // GitHub refuses a request with no User-Agent, and not every runtime adds one.
      headers: {
        accept: 'application/json',
        authorization: `Bearer ${accessToken}`,
        'user-agent': 'wardkeep',
      },
    });
    if (response.status !== 200) {
      throw new BadCredentialsException(`${new URL(url).pathname} answered ${response.status}`);
    }
    // The parser's message would quote the body.
    return response.json().catch(() => {
      throw unavailable(url, 'Its answer is not JSON');
    }) as never;
  };
  const calls = new StoreCalls('loadProfile', server.issuer.transport.timeoutMs);
  const profile = await calls.ask(() => loadProfile({ accessToken, get }));
  const sub: unknown = profile?.sub;
  // JSON rounds a larger number, so two users could share it.
  if (Number.isSafeInteger(sub)) return { ...profile, sub: String(sub) };
  // `String(user.id)` of an answer with no id would make one user of everybody.
  if (typeof sub === 'string' && sub !== 'undefined' && sub !== 'null') return profile;
  throw new BadCredentialsException('loadProfile gave no sub');
}
