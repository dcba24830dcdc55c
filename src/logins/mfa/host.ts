import {
  AccessDeniedException,
  type Authentication,
  BadCredentialsException,
  InsufficientAuthenticationException,
  SecurityException,
  type SecurityRequest,
  withFacts,
} from '../../core/index.js';
import {
  type AccountLimiter,
  authenticationOf,
  factsOf,
  html,
  type LoginContext,
  publishEvent,
} from '../../plugin/index.js';
import { REMEMBER_BROWSER } from './browsers.js';
import { checkRemoval, finishEnrolment, finishRemoval, requireRecentProof } from './changes.js';
import type { FactorHost } from './factor.js';
import { text } from './messages.js';
import { sendChallengePage } from './pages.js';
import { formOf, type Parts } from './policy.js';

/** What the factors of one chain are handed. */
export function factorHost(parts: Parts, limiter: AccountLimiter): FactorHost {
  const form = formOf(parts.chain);
  const completingForm = new WeakSet<SecurityRequest>();
  return {
    enrolledKinds: (username) => parts.factors.enrolledKinds(username),
    rememberBrowserBox({ sessionLogin }) {
      const isSigningIn = sessionLogin !== undefined && factsOf(sessionLogin).level === 'partial';
      if (!isSigningIn || parts.settings.rememberBrowserSeconds === undefined) return undefined;
      return html`<label class="choice"><input type="checkbox" name="rememberBrowser">${text('remember_browser')}</label>`;
    },
    requireRecentProof: (context, grace) => requireRecentProof(parts, context, grace),
    enrolled: (context, user, enrolment) => finishEnrolment(parts, context, user, enrolment),
    checkRemoval: (context, user, kind) => checkRemoval(parts, context, user, kind),
    removed: (user, kind) => finishRemoval(parts, user.name, kind),
    sendChallengePage: (context, kind, page) => sendChallengePage(parts, context, kind, page),

    async continueLogin(context) {
      const user = context.sessionLogin;
      if (!user) throw new InsufficientAuthenticationException();
      const { level, actor, factors } = factsOf(user);
      if (actor !== undefined) throw new AccessDeniedException();
      await checkAccount(context, user);
      if (/^(?:on|true)$/.test(context.field('rememberBrowser') ?? '')) {
        context.set(REMEMBER_BROWSER, true);
      }
      if (level !== 'partial') return user;
      if (factors.some(({ kind }) => kind === 'password')) completingForm.add(context.request);
      return withFacts(user, { level: 'full' });
    },

    async attempt(user, check) {
      try {
        if (!(await limiter.attempt(user.name, check))) throw new BadCredentialsException();
      } catch (error) {
        if (error instanceof SecurityException && error.status !== 429) {
          publishEvent('authentication-failure', { username: user.name, error });
        }
        throw error;
      }
      publishEvent('authentication-success', { authentication: user });
    },

    // The handler can veto a login, so a second step must not be a way around it.
    onSuccess:
      form?.onSuccess &&
      ((request, response, user) =>
        completingForm.has(request) ? form.onSuccess?.(request, response, user) : undefined),
  };
}

/** The account may have been locked or disabled since the first step. Not every user is in a store. */
export async function checkAccount(
  { users }: LoginContext,
  { name }: Authentication,
): Promise<void> {
  const found = await users.find(name);
  if (found) authenticationOf(found.user);
}
