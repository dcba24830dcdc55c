import { jwtVerify } from 'jose';
import { describe, expect, it, vi } from 'vitest';
import { inMemoryStores, InMemorySessionStore, withFacts } from 'wardkeep';
import { TokenProvider } from 'wardkeep/jwt';
import { SECRET, tokenOf, withPassword } from '../gate/ways-in.js';
import { siteSecurity, startSite } from '../web/session/site.js';
import { storedLoginOf } from './readers/v1.js';

const RESTRICTIONS = [{ actor: { name: 'bob' } }, { tenant: 'acme' }, { delegated: true }];

async function sessionWrittenUnder(policy) {
  const store = new InMemorySessionStore();
  const create = vi.spyOn(store, 'create');
  const site = await startSite(siteSecurity().sessionManagement({ store }).loginPolicy(policy));
  await withPassword(site.browser());
  const [session] = create.mock.calls.findLast(([one]) => one.attributes.has('login'));
  expect(session.attributes.get('login')).toContain('"ann"');
  return session;
}

describe("the first release's reader", () => {
  it('takes a full login', async () => {
    const session = await sessionWrittenUnder((allow) => ({ allow }));
    expect(storedLoginOf(session)).toMatchObject({ name: 'ann', level: 'full' });
  });

  it('refuses a partial login', async () => {
    expect(storedLoginOf(await sessionWrittenUnder(() => ({ require: ['totp'] })))).toBeUndefined();
  });

  it.each(RESTRICTIONS)('refuses a login with %o', async (facts) => {
    const session = await sessionWrittenUnder((token) => ({ allow: withFacts(token, facts) }));
    expect(storedLoginOf(session)).toBeUndefined();
  });
});

it.each(RESTRICTIONS)(
  'a token with %o has an audience and a format that older verifiers refuse',
  async (facts) => {
    const { revocations, refreshTokens } = inMemoryStores();
    const create = vi.spyOn(refreshTokens, 'create');
    const tokens = new TokenProvider({
      secret: SECRET,
      audience: 'api',
      revocation: { store: revocations },
      refresh: { store: refreshTokens },
    });
    const ann = tokenOf({ username: 'ann', authorities: [] });
    const verify = (token) => jwtVerify(token, Buffer.from(SECRET), { audience: 'api' });
    await verify(tokens.createToken(ann));
    const { accessToken } = await tokens.createTokenPair(withFacts(ann, facts));
    await expect(verify(accessToken)).rejects.toThrow(/aud/);
    expect(JSON.parse(create.mock.lastCall[0].data).version).not.toBe(1);
  },
);
