import { AccessDeniedException } from '../../core/index.js';
import {
  browserPath,
  type ChainBuilder,
  type EndpointContext,
  formHtml,
  html,
  type Html,
  requireAccountOwner,
} from '../../plugin/index.js';
import { logout, type SessionInformation, sessionRegistry } from '../../web/index.js';
import { text } from '../messages.js';
import { isOutsideToken } from '../operations/own-account.js';
import type { Parts } from '../parts.js';

const REVOKE_PATH = '/account/devices/revoke';
const REVOKE_ALL_PATH = '/account/devices/revoke-all';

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

/** Adds the account page's list of where the user is signed in, and the ways to sign one device out, or all. */
export function addDevices({ chains }: Parts, chain: ChainBuilder): void {
  chain.addEndpoint({
    name: 'revoke-all-devices',
    method: 'POST',
    path: REVOKE_ALL_PATH,
    access: 'account',
    returnTo: '/account',
    async handle(context) {
      const name = ownerName(context);
      await chains.revokeAll(name);
      if (context.sessionLogin?.name === name) await logout();
      if (context.wantsJson) context.response.send(200, {});
      else
        context.response.redirect(browserPath(`${context.loginPage}?done=signed-out-everywhere`));
    },
  });
  if (chain.sessions.creationPolicy === 'stateless') return;
  const action = chain.routePrefix + REVOKE_PATH;
  chain.addEndpoint({
    name: 'revoke-device',
    method: 'POST',
    path: REVOKE_PATH,
    access: 'account',
    returnTo: '/account',
    async handle(context) {
      const name = ownerName(context);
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
      if (isOutsideToken(user)) return undefined;
      const devices = await sessionRegistry().list(user.name);
      const rows: Html[] = [];
      for (const device of devices) rows.push(await deviceHtml(device, action));
      const everywhere = await formHtml(
        {
          action: chain.routePrefix + REVOKE_ALL_PATH,
          fields: [],
          submit: text('sign_out_everywhere'),
        },
        { secondary: true },
      );
      return { title: text('devices'), content: html`${rows}${everywhere}`, data: devices };
    },
  });
}

function ownerName(context: EndpointContext): string {
  const user = requireAccountOwner(context);
  if (isOutsideToken(user)) throw new AccessDeniedException('This login may not manage an account');
  return user.name;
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
  // The page has its own button for this one, which also signs out at a provider.
  if (current) return label;
  return formHtml(
    { action, fields: [], submit: text('sign_out_device') },
    { hidden: { handle }, extra: label, secondary: true },
  );
}
