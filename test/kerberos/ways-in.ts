import { kerberosLogin } from 'wardkeep/kerberos';
import { JSON_ACCEPT } from '../web/session/site.js';
import { SERVICE, useKdc } from './realm.js';

export { tokenOf, worldFor } from '../gate/ways-in.js';

const { negotiate } = useKdc(['ann']);

const ticketAt = (path) => ({
  add: (http) => http.apply(kerberosLogin(SERVICE)),
  async enter(browser) {
    const { authorization } = await negotiate('ann');
    return browser.get(path, { ...JSON_ACCEPT, authorization });
  },
});

/** Stands in for the table of `test/gate/ways-in.ts`, which must load without the package. */
export const WAYS_IN = {
  'Kerberos for a session': { ...ticketAt('/login/kerberos'), session: true },
  'Kerberos for a request': ticketAt('/private'),
};
