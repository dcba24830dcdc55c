import { createServer } from 'node:http';
import { listen } from '../web/session/site.js';

export const serviceResponse = (body: string) =>
  `<cas:serviceResponse xmlns:cas="http://www.yale.edu/tp/cas">${body}</cas:serviceResponse>`;

export const success = (user: string, more = '') =>
  `<cas:authenticationSuccess><cas:user>${user}</cas:user>${more}</cas:authenticationSuccess>`;

export const logoutRequest = (ticket: string) =>
  `<p:LogoutRequest xmlns:p="urn:oasis:names:tc:SAML:2.0:protocol"><p:SessionIndex>${ticket}</p:SessionIndex></p:LogoutRequest>`;

/** The state in a redirect to the server. */
export const stateOf = ({ location }) =>
  new URL(new URL(location).searchParams.get('service')).searchParams.get('state');

/** A CAS server that takes any ticket for ann's, until a test gives it another `answer`. */
export async function scriptedCas() {
  const cas = { requests: [], answer: (res) => res.end(serviceResponse(success('ann'))) };
  const server = createServer((req, res) => (cas.requests.push(req.url), cas.answer(res)));
  return Object.assign(cas, { serverUrl: `${await listen(server)}/cas` });
}
