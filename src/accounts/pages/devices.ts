import {
  browserPath,
  type ChainBuilder,
  formHtml,
  html,
  type Html,
  requireAccountOwner,
} from '../../plugin/index.js';
import { logout, type SessionInformation, sessionRegistry } from '../../web/index.js';
import { text } from '../messages.js';

const REVOKE_PATH = '/account/devices/revoke';

/** In the order to try them: Edge also says Chrome, Chrome also says Safari, and Android says Linux. */
const BROWSERS = Object.entries({
  Edge: /Edg\w*\//,
  Firefox: /Firefox|FxiOS/,
  Chrome: /Chrome|CriOS/,
  Safari: /Safari/,
});
const SYSTEMS = Object.entries({
  Android: /Android/,
  iOS: /iPhone|iPad/,
  Windows: /Windows/,
  macOS: /Mac OS/,
  Linux: /Linux/,
});

/** Adds the account page's list of where the user is signed in, and the way to sign a device out. */
export function addDevices(chain: ChainBuilder): void {
  if (chain.sessions.creationPolicy === 'stateless') return;
  const action = chain.routePrefix + REVOKE_PATH;
  chain.addEndpoint({
    name: 'revoke-device',
    method: 'POST',
    path: REVOKE_PATH,
    access: 'account',
    returnTo: '/account',
    async handle(context) {
      const { name } = requireAccountOwner(context);
      const [registry, handle] = [sessionRegistry(), context.field('handle') ?? ''];
      const isOwn = (await registry.list(name)).some((one) => one.current && one.handle === handle);
      if (isOwn) await logout();
      const revoked = isOwn || (await registry.revoke(name, handle));
      const next = isOwn
        ? `${context.loginPage}?logout`
        : `${chain.routePrefix}/account?done=device-revoked`;
      if (context.wantsJson) context.response.send(200, { revoked });
      else context.response.redirect(browserPath(next));
    },
  });
  chain.addAccountSection({
    name: 'devices',
    last: true,
    notices: { 'device-revoked': () => text('device_revoked') },
    async render(_context, user) {
      const devices = await sessionRegistry().list(user.name);
      const rows: Html[] = [];
      for (const device of devices) rows.push(await deviceHtml(device, action));
      return { title: text('devices'), content: html`${rows}`, data: devices };
    },
  });
}

async function deviceHtml(device: SessionInformation, action: string): Promise<Html> {
  const { handle, current, userAgent = '', remoteAddress, lastAccessedAt } = device;
  const names = [BROWSERS, SYSTEMS].flatMap(
    (list) => list.find(([, pattern]) => pattern.test(userAgent))?.[0] ?? [],
  );
  const time = `${lastAccessedAt.toISOString().slice(0, 16).replace('T', ' ')} UTC`;
  const details = [remoteAddress, current ? text('this_device') : time].filter(Boolean).join(' · ');
  const borrowed = device.impersonation && text('impersonated_device', { ...device.impersonation });
  const label = html`<p>${borrowed ?? (names.join(', ') || text('unknown_device'))}<br><span class="quiet">${details}</span></p>`;
  return formHtml(
    { action, fields: [], submit: text(current ? 'sign_out' : 'sign_out_device') },
    { hidden: { handle }, extra: label, secondary: true },
  );
}
