import { userLookup } from '../authentication/user-lookup.js';
import { hashSecret } from '../core/secrets.js';
import type { LoginPolicy } from '../web/login/hooks.js';
import { describeMatcher, type RequestMatcher } from '../web/matching/request-matcher.js';
import type { ChainLogins } from '../web/login/chain-logins.js';
import { addLoginPage } from '../web/login/login-page.js';
import { loginPages } from '../web/login/login-pages.js';
import type { logoutEndpoint } from '../web/logout/logout.js';
import { userCheck } from '../web/session/check-user.js';
import type { ChainBasics, ChainDraft } from './chain-draft.js';
import { registerLogins } from './chain-stores.js';

/** Once every mechanism is known: adds the login page and logout, and fixes what the logins share. */
export function finishLogins(
  draft: ChainDraft,
  { realm, stores, sessions, timeoutMs }: ChainBasics,
  matchers: readonly RequestMatcher[],
  addLogout: ReturnType<typeof logoutEndpoint> | undefined,
): ChainLogins {
  const { manager } = draft;
  const pages = loginPages(draft.mechanisms, draft.routePrefix, draft.loginPageHelp);
  const logoutPath = draft.addDefaults(() => {
    if (pages.enabled) addLoginPage(draft, pages);
    return addLogout?.(draft, pages);
  });
  const logins: ChainLogins = {
    realm,
    stores,
    sessions,
    manager,
    timeoutMs,
    pages,
    logoutPath,
    checkUser: userCheck(sessions, () =>
      draft.requireUsers('checkUser: true', { timeoutMs: sessions.timeoutMs }),
    ),
    users: userLookup(manager?.userSources ?? [], timeoutMs),
    records: draft.records,
    policies: [...draft.policies],
    policyId: policyIdOf(draft.policies, matchers),
    listeners: [...draft.listeners],
    siblings: new Set(),
  };
  registerLogins(logins);
  return logins;
}

/** A change to a policy's code gives a new id, which only means that older sessions are judged again. */
function policyIdOf(
  policies: readonly LoginPolicy[],
  matchers: readonly RequestMatcher[],
): string | undefined {
  if (policies.length === 0) return undefined;
  const requests = matchers.map((matcher) => String(matcher.predicate ?? describeMatcher(matcher)));
  return hashSecret(JSON.stringify([requests, policies.map(String)])).slice(0, 16);
}
