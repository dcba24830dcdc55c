import type { Authentication, SecurityRequest } from '../../../core/index.js';
import {
  browserPath,
  type EndpointContext,
  factsOf,
  isScript,
  type LoginContext,
  type LoginMechanism,
  type MechanismContext,
  randomSecret,
} from '../../../plugin/index.js';
import { USER_VERIFICATION } from '../factor.js';
import { withFactors } from '../policy.js';
import { CHALLENGE_SECONDS, isOurChallenge, issueChallenge, spendChallenge } from './challenges.js';
import { text } from './messages.js';
import { sendLoginPage } from './pages.js';
import { descriptorsOf, PASSKEY, type PasskeyParts, PATHS, postedJson } from './parts.js';
import type { Passkey } from './passkey-store.js';
import { type Answer, parseObject, readAnswer, verifyAssertion } from './webauthn.js';

/** Ties challenges to one browser. One value serves all of its tabs. */
const BROWSER_COOKIE = 'passkey';

/** Adds the login by passkey, its page and its options. */
export function addLogin(parts: PasskeyParts): void {
  const { chain } = parts;
  chain.addLoginMechanism(mechanism(parts));
  chain.addEndpoint({
    name: 'passkey-login-page',
    method: 'GET',
    path: PATHS.login,
    access: 'anyone',
    handle: (context) => sendLoginPage(parts, context),
  });
  chain.addEndpoint({
    name: 'passkey-login-options',
    method: 'POST',
    path: PATHS.loginOptions,
    access: 'anyone',
    handle: (context) => sendOptions(parts, context),
  });
}

/** No name is asked for, so nobody learns who has a passkey. */
async function sendOptions(
  { party, store }: PasskeyParts,
  context: EndpointContext,
): Promise<void> {
  const { sessionLogin, cookies } = context;
  const browser = browserOf(context) ?? randomSecret();
  cookies.set(BROWSER_COOKIE, browser);
  context.response.send(200, {
    challenge: await issueChallenge(context, `login ${browser}`),
    timeout: CHALLENGE_SECONDS * 1000,
    rpId: party.id,
    allowCredentials: descriptorsOf(sessionLogin ? await store.listByUser(sessionLogin.name) : []),
    userVerification: party.userVerification,
    extensions: {},
  });
}

function mechanism(parts: PasskeyParts): LoginMechanism {
  const { chain, host, store, passwordless } = parts;
  const path = chain.routePrefix + PATHS.login;
  const ofScripts = new WeakMap<SecurityRequest, LoginContext>();
  const link = {
    href: path,
    get name() {
      return text('login_link');
    },
  };
  return {
    name: PASSKEY,
    lasts: 'session',
    factor: PASSKEY,
    endpoints: [{ method: 'POST', path }],
    challengePage: path,
    ...(passwordless && { loginPage: { links: [link], script: chain.routePrefix + PATHS.script } }),
    // Counted below, by owner, so that a neighbour's failures hold up nobody else.
    throttle: false,
    async authenticate(context) {
      if (isScript(context)) ofScripts.set(context.request, context);
      const field = context.field('credential');
      const answer = readAnswer(
        field === undefined ? await postedJson(context) : parseObject(field),
      );
      const passkey = answer && (await store.find(answer.id));
      return context.limiter.attempt(passkey?.username ?? '', () =>
        answer && passkey ? verify(parts, context, answer, passkey) : undefined,
      );
    },
    async onSuccess(request, response, user) {
      await host.onSuccess?.(request, response, user);
      const context = ofScripts.get(request);
      if (!context || response.committed) return;
      // Spring's two fields, beside those of every other login.
      const redirectTo = context.successUrl;
      // As the default answer does, or the next login would go to the same page.
      context.cookies.set('wanted', undefined);
      const spring = { authenticated: true, redirectUrl: redirectTo };
      response.send(200, { ...spring, username: user.name, redirectTo });
    },
    onFailure(context, error) {
      if (error.status !== 401 || isScript(context)) return;
      context.response.redirect(browserPath(`${path}?error`));
    },
  };
}

async function verify(
  parts: PasskeyParts,
  context: MechanismContext,
  answer: Answer,
  passkey: Passkey,
): Promise<Authentication | undefined> {
  const { party, store, host, passwordless } = parts;
  const { username } = passkey;
  const browser = browserOf(context);
  const session =
    context.sessionLogin?.name === username ? factsOf(context.sessionLogin) : undefined;
  if (!browser || (!session && !passwordless)) return undefined;
  if (!(await isOurChallenge(context, `login ${browser}`, answer.challenge))) return undefined;
  const { userVerified, ...use } = await verifyAssertion(party, answer, passkey);
  // After the signature, so that a stranger can store nothing; before all else, so that one request wins.
  if (!(await spendChallenge(context, answer.challenge, username))) return undefined;
  const lastUsedAt = Date.now();
  if ((await store.recordUse(passkey.id, { ...use, lastUsedAt })) !== true) return undefined;

  const startsAnew = passwordless && (!session || session.level === 'remember-me');
  const user = await (startsAnew
    ? context.users.authenticate(username)
    : host.continueLogin(context));
  // A store that ignores letter case may know the name as another user's.
  if (user.name !== username) return undefined;
  if (!userVerified) return user;
  return withFactors(user, [{ kind: USER_VERIFICATION, at: lastUsedAt }]);
}

function browserOf({ cookies }: LoginContext): string | undefined {
  return /^[\w-]{43}$/.exec(cookies.get(BROWSER_COOKIE) ?? '')?.[0];
}
