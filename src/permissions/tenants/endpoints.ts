// The routes of the account page's section, each for a form and for a script.
import { AccessDeniedException, InsufficientAuthenticationException } from '../../core/index.js';
import {
  browserPath,
  type EndpointContext,
  requireAccountOwner,
  trustLevel,
} from '../../plugin/index.js';
import { TenantRequestException } from './errors.js';
import { sendInvitationPage, sendSpentInvitationPage } from './invitation-page.js';
import { ACCEPT_PATH } from './invitations.js';
import { text } from './messages.js';
import { accountSection, mayCreate, type Parts, sendTenantPage, TENANTS_PATH } from './pages.js';
import { tenantName } from './registry.js';
import { OWNER } from './roles.js';

type Action = (
  id: string,
  field: (name: string) => string,
  list: (name: string) => string[],
) => Promise<unknown>;

const CREATIONS = [{ maxAttempts: 10, windowSeconds: 86_400 }];

/** Adds the account page's section, and the routes behind it. */
export function addEndpoints(parts: Parts): void {
  const { chain, teams, settings } = parts;
  const creations = chain.accountLimiter('tenants created', CREATIONS);
  chain.addAccountSection({
    name: 'tenants',
    notices: {
      'tenant-left': () => text('done_left'),
      'tenant-deleted': () => text('done_deleted'),
    },
    render: (_, user) => accountSection(parts, user),
  });
  chain.addEndpoint({
    name: 'tenants',
    method: 'GET',
    path: `${TENANTS_PATH}/{id}`,
    access: 'account',
    async handle(context) {
      const details = await teams.details(context.parameter ?? '');
      if (context.wantsJson) context.response.send(200, details);
      else await sendTenantPage(parts, context, details);
    },
  });
  addPost(parts, TENANTS_PATH, async (context) => {
    const user = requireAccountOwner(context);
    if (!(await mayCreate(settings, user))) throw new AccessDeniedException();
    const name = tenantName(context.field('name'));
    await creations.attempt(user.name, () => false);
    const id = await teams.create({ name });
    if (context.wantsJson) context.response.send(201, { id });
    else context.response.redirect(homeOf(parts, id));
  });
  for (const [name, action] of Object.entries(actionsOf(parts))) {
    addPost(parts, `${TENANTS_PATH}/${name}`, (context) => act(parts, context, name, action));
  }
  if (settings.mail) addInvitationEndpoints(parts);
}

function actionsOf({ teams, settings }: Parts): Record<string, Action> {
  return {
    rename: (id, field) => teams.rename(id, field('name')),
    leave: (id) => teams.leave(id),
    async delete(id, field) {
      if (field('confirm') !== id) throw new TenantRequestException('not_confirmed');
      await teams.delete(id);
    },
    'set-roles': (id, field, list) => teams.setRoles(id, field('username'), list('roles')),
    'remove-member': (id, field) => teams.removeMember(id, field('username')),
    'define-role': (id, field, list) => teams.defineRole(id, field('name'), list('authorities')),
    'delete-role': (id, field) => teams.deleteRole(id, field('name')),
    ...(settings.mail && {
      invite: (id, field, list) => teams.invite(id, field('email'), list('roles')),
      'cancel-invitation': (id, field) => teams.cancelInvitation(id, field('invitation')),
    }),
  };
}

async function act(
  parts: Parts,
  context: EndpointContext,
  name: string,
  action: Action,
): Promise<void> {
  const { response } = context;
  const field = (fieldName: string): string => context.field(fieldName) ?? '';
  // One choice of a form can stand for several roles, with spaces between.
  const list = (listName: string): string[] =>
    context.values(listName)?.join(' ').match(/\S+/g) ?? [];
  const id = field('tenant');
  // Neither can be undone, so a remember-me cookie is not enough.
  const isFinal = name === 'delete' || list('roles').includes(OWNER);
  if (isFinal && trustLevel(context.authentication) !== 'full')
    throw new InsufficientAuthenticationException();
  let result: unknown;
  try {
    result = await action(id, field, list);
  } catch (error) {
    if (context.wantsJson || !(error instanceof TenantRequestException)) throw error;
    return sendTenantPage(parts, context, await parts.teams.details(id), error);
  }
  if (context.wantsJson) return result ? response.send(201, result) : response.send(204);
  const isLeaving = name === 'remove-member' && field('username') === context.authentication?.name;
  let page = `${TENANTS_PATH}/${id}?done=${name === 'invite' ? 'invited' : 'saved'}`;
  if (name === 'leave' || isLeaving) page = '/account?done=tenant-left';
  if (name === 'delete') page = '/account?done=tenant-deleted';
  response.redirect(browserPath(parts.chain.routePrefix + page));
}

function addInvitationEndpoints(parts: Parts): void {
  const { chain, teams, invitations } = parts;
  const orSpentPage =
    (handle: (context: EndpointContext) => Promise<void>) => (context: EndpointContext) =>
      handle(context).catch((error: unknown) => {
        if (context.wantsJson || !(error instanceof TenantRequestException)) throw error;
        sendSpentInvitationPage(error);
      });
  chain.addEndpoint({
    name: 'tenants',
    method: 'GET',
    path: ACCEPT_PATH,
    access: 'anyone',
    handle: orSpentPage(async (context) => {
      const { request, response, authentication } = context;
      // Not no-referrer, under which a browser posts the form with "Origin: null".
      response.setHeader('Referrer-Policy', 'strict-origin');
      const token = request.query.get('token') ?? '';
      const { tenant, invitation } = await invitations.find(token);
      const isKnown = authentication && trustLevel(authentication) !== 'anonymous';
      // The chain's own answer leads to the login page, and back here.
      if (!isKnown && request.query.has('login')) throw new InsufficientAuthenticationException();
      const { email, roles, expiresAt } = invitation;
      const data = { tenant: { id: tenant.id, name: tenant.name }, email, roles, expiresAt };
      if (context.wantsJson) return response.send(200, data);
      const user = isKnown ? authentication : undefined;
      const isForUser = user !== undefined && (await invitations.isFor(user, invitation));
      await sendInvitationPage(chain, { ...data, token, user, isForUser });
    }),
  });
  addPost(
    parts,
    ACCEPT_PATH,
    orSpentPage(async (context) => {
      const tenant = await teams.accept(context.field('token') ?? '');
      if (context.wantsJson) context.response.send(200, tenant);
      else context.response.redirect(homeOf(parts, tenant.id));
    }),
  );
}

function addPost(
  { chain }: Parts,
  path: string,
  handle: (context: EndpointContext) => Promise<void>,
): void {
  const endpoint = { name: 'tenants', path, returnTo: '/account', handle };
  chain.addEndpoint({ ...endpoint, method: 'POST', access: 'account' });
}

function homeOf({ chain, settings }: Parts, id: string): string {
  return browserPath(settings.homePath?.(id) ?? `${chain.routePrefix}${TENANTS_PATH}/${id}`);
}
