import kerberos from 'kerberos';
import { afterAll, beforeAll } from 'vitest';
import { REALM, startKdc } from '../support/servers/kdc.js';

export const SERVICE = { serviceName: 'HTTP@localhost', realm: REALM };

/** One KDC for a file. This process becomes both its client and the service. */
export function useKdc(users: string[]) {
  const tickets = new Map<string, string>();
  let kdc;
  beforeAll(async () => {
    kdc = await startKdc(users);
    Object.assign(process.env, kdc.env);
    for (const name of users) tickets.set(name, kdc.kinit(name));
  });
  afterAll(() => kdc?.dispose());

  return {
    /** The environment of a program that runs as `name`, or as someone without tickets. */
    envOf: (name?: string) => ({
      ...process.env,
      KRB5CCNAME: tickets.get(name) ?? kdc.env.KRB5CCNAME,
    }),
    /** A new `Authorization` header, and the client that can check the server's reply. */
    async negotiate(name: string, service = SERVICE.serviceName) {
      process.env.KRB5CCNAME = tickets.get(name);
      const mechOID = kerberos.GSS_MECH_OID_SPNEGO;
      const client = await kerberos.initializeClient(service, { mechOID });
      return { authorization: `Negotiate ${await client.step('')}`, client };
    },
  };
}
