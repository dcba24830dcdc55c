import { userLookup } from '../authentication/user-lookup.js';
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
  { realm, stores, sessions, manager, timeoutMs }: ChainBasics,
  addLogout: ReturnType<typeof logoutEndpoint> | undefined,
): ChainLogins {
  const pages = loginPages(draft.mechanisms, draft.routePrefix);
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
    listeners: [...draft.listeners],
  };
  registerLogins(logins);
  return logins;
}
