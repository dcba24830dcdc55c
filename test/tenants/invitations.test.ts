import { expect, onTestFinished, test, vi } from 'vitest';
import { captureLog } from '../web/session/site.js';
import { as, DENIED, service, tokenOf } from './support.js';

const SPENT = { code: 'invalid_invitation' };

async function invited(options = {}, roles = ['editor']) {
  const made = await service(options);
  const invite = (email = 'eve@example.com') =>
    as('bob', () => made.teams.invite('acme', email, roles));
  const invitation = await invite(' Eve@Example.COM ');
  const token = made.lastToken();
  const accept = (caller = 'eve', given = token) => as(caller, () => made.teams.accept(given));
  return { ...made, invite, invitation, token, accept };
}

test('an invitation is mailed to one address, stored as a hash, and good once', async () => {
  const { mails, memberships, token, accept, teams } = await invited();
  expect(mails).toMatchObject([{ to: 'eve@example.com', kind: 'invitation' }]);
  expect(mails[0].url).toBe(`https://app.example.com/invitations/accept?token=${token}`);
  expect(JSON.stringify(memberships.load('acme'))).not.toContain(token);
  await expect(accept('eve', memberships.load('acme').invitations[0].id)).rejects.toMatchObject(
    SPENT,
  );
  expect(await accept()).toMatchObject({ id: 'acme', roles: ['editor', 'member'] });
  await as('ann', () => teams.removeMember('acme', 'eve'));
  await expect(accept()).rejects.toMatchObject(SPENT);
});

test('only an account that has proved the mailbox can accept', async () => {
  const { accept, rolesOf } = await invited();
  const claiming = (emailVerified) =>
    tokenOf('dee', undefined, { email: 'eve@example.com', emailVerified });
  for (const caller of ['dee', claiming(false), claiming('false'), claiming(undefined)])
    await expect(accept(caller)).rejects.toMatchObject({ code: 'wrong_mailbox' });
  for (const facts of [{ delegated: true }, { actor: { name: 'root' } }, { tenant: 'beta' }])
    await expect(accept(tokenOf('eve', facts))).rejects.toMatchObject(DENIED);
  await expect(accept(tokenOf('eve', { level: 'partial' }))).rejects.toMatchObject({ status: 401 });
  await accept(claiming(true));
  expect(await rolesOf('dee')).toEqual(['editor']);
});

test('verifiedEmail says which mailbox a caller has proved', async () => {
  const { accept } = await invited({
    verifiedEmail: ({ name }) => (name === 'x' ? 'EVE@example.com' : undefined),
  });
  await expect(accept('eve')).rejects.toMatchObject({ code: 'wrong_mailbox' });
  expect((await accept('x')).id).toBe('acme');
});

test.each([
  ['it is cancelled', ({ teams, invitation }) => teams.cancelInvitation('acme', invitation.id)],
  ['another is sent', ({ invite }) => invite()],
  ['its sender is removed', ({ teams }) => teams.removeMember('acme', 'bob')],
  ['its sender may no longer invite', ({ teams }) => teams.setRoles('acme', 'bob', ['editor'])],
  ["its sender's account is disabled", ({ logins }) => logins.closeAccount('bob', 'disabled')],
  ['the tenant is deleted', ({ teams }) => teams.delete('acme')],
  [
    'it expires',
    ({ invitation }) => {
      vi.useFakeTimers({ toFake: ['Date'], now: invitation.expiresAt });
      onTestFinished(() => void vi.useRealTimers());
    },
  ],
])('an invitation ends when %s', async (_, happen) => {
  const made = await invited();
  await as('ann', () => happen(made));
  await expect(made.accept()).rejects.toMatchObject(SPENT);
});

test('an invitation ends when its role grows past what the sender holds', async () => {
  const { teams, lastToken } = await service();
  await as('bob', () => teams.defineRole('acme', 'guest', []));
  await as('bob', () => teams.invite('acme', 'eve@example.com', ['custom:guest']));
  await as('ann', () => teams.defineRole('acme', 'guest', ['plan:change']));
  await expect(as('eve', () => teams.accept(lastToken()))).rejects.toMatchObject(SPENT);
});

test("an invitation neither grants more than its sender has, nor changes a member's roles", async () => {
  const { teams, invite, accept, lastToken, rolesOf } = await invited();
  await expect(
    as('bob', () => teams.invite('acme', 'x@example.com', ['owner'])),
  ).rejects.toMatchObject(DENIED);
  await invite('cy@example.com');
  await expect(accept('cy', lastToken())).rejects.toMatchObject({ code: 'already_member' });
  expect(await rolesOf('cy')).toEqual(['member']);
  await as('ann', () => teams.removeMember('acme', 'cy'));
  await expect(accept('cy', lastToken())).rejects.toMatchObject(SPENT);
});

test('only those who may invite see who has been', async () => {
  const { teams } = await invited();
  expect((await as('bob', () => teams.details('acme'))).invitations).toHaveLength(1);
  expect((await as('cy', () => teams.details('acme'))).invitations).toEqual([]);
});

test('a failed send keeps the earlier link, and tells nobody the token', async () => {
  const urls = [];
  const sendMail = ({ url }) => {
    if (urls.push(url) === 2) throw new Error(`Could not send ${url}`);
  };
  const { teams, memberships } = await service({ sendMail });
  const log = captureLog();
  const invite = () => as('bob', () => teams.invite('acme', 'eve@example.com', ['member']));
  await invite();
  const error = await invite().catch((failure) => failure);
  const [first, second] = urls.map((url) => new URL(url).searchParams.get('token'));
  expect(error.status).toBe(503);
  expect(`${error.stack} ${error.cause} ${log}`).not.toContain(second);
  expect(memberships.load('acme').invitations).toHaveLength(1);
  expect((await as('eve', () => teams.accept(first))).id).toBe('acme');
});

test('invitations are limited for a mailbox, a sender and a tenant', async () => {
  const { invite, teams, mails } = await invited({ maxInvitationsPerDay: 6, maxMembers: 5 });
  await expect(invite('a@example.com, b@example.com')).rejects.toMatchObject({
    code: 'invalid_email',
  });
  for (let sent = 1; sent < 5; sent++) await invite();
  await expect(invite()).rejects.toMatchObject({ status: 429 });
  await invite('a@example.com');
  await expect(invite('b@example.com')).rejects.toMatchObject({ status: 429 });
  const byAnn = (email) => as('ann', () => teams.invite('acme', email, ['member']));
  await expect(byAnn('b@example.com')).rejects.toMatchObject({ code: 'too_many_members' });
  await byAnn('eve@example.com');
  expect(mails).toHaveLength(7);
});
