import type { Exchange } from '../exchange.js';
import { DEVICE_CREDENTIAL, type RememberedDevices } from '../login/device-credentials.js';
import { endCredential, rememberDevice } from './devices.js';
import { loginsOf, sessionOf } from './session-support.js';

/** The devices of a request's chain, as plug-ins see them. */
export function devicesOf(exchange: Exchange): RememberedDevices {
  const logins = loginsOf(exchange.chain);
  const session = sessionOf(exchange);
  return {
    async remember(username, credential) {
      if (session.id !== undefined) await session.write(DEVICE_CREDENTIAL, credential.id);
      await rememberDevice(logins, username, credential, exchange.request);
    },
    forget: (username, id, options) =>
      endCredential(logins, username, id, {
        isDeleted: options?.isDeleted === true,
        spare: session.id,
      }),
  };
}
