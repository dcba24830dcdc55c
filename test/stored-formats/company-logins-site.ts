import { HttpSecurity } from 'wardkeep';
import { casLogin } from 'wardkeep/cas';
import { requestHeaderLogin } from 'wardkeep/pre-authenticated';
import { startSite } from '../web/session/site.js';

/** A site with a CAS login and a proxy's header. */
export function companySite(stores, serverUrl: string) {
  const toUser = ({ name }) => ({ username: name, authorities: [] });
  return startSite(
    new HttpSecurity({ stores })
      .apply(casLogin({ baseUrl: 'https://app.example.com', serverUrl }))
      .apply(requestHeaderLogin({ header: 'X-User', trustedProxies: ['127.0.0.1'], toUser })),
  );
}
