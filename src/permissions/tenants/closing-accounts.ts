// What the end of an account means for its tenants.
import type { ClosingReason } from '../../plugin/index.js';
import { text } from './messages.js';
import type { Registry } from './registry.js';
import { OWNER } from './roles.js';

/** Names the tenants whose other members would be left with no owner, if there are any. */
export async function objectToDeletion(
  registry: Registry,
  username: string,
): Promise<string | undefined> {
  const names: string[] = [];
  for (const { tenant, roles } of await registry.membershipsOf(username)) {
    if (!roles.includes(OWNER)) continue;
    const state = await registry.ask((store) => store.load(tenant.id));
    const others = state?.members.filter((member) => member.username !== username) ?? [];
    if (others.length > 0 && !others.some((member) => member.roles.includes(OWNER)))
      names.push(tenant.name);
  }
  return names.length > 0 ? text('sole_owner', { tenants: names.sort().join(', ') }) : undefined;
}

/**
 * Drops what a closed account has in each tenant. Even a last owner goes, and nobody is promoted:
 * that would hand the tenant to someone whom no owner chose.
 */
export async function closeAccount(
  registry: Registry,
  username: string,
  reason: ClosingReason,
): Promise<void> {
  for (const { tenant } of await registry.membershipsOf(username)) {
    await registry.change(tenant.id, (draft) => {
      draft.dropInvitations(({ invitedBy }) => invitedBy === username);
      const { hasOwner: hadOwner, members } = draft;
      if (reason === 'disabled' || !members.delete(username)) return undefined;
      if (members.size > 0)
        return { change: hadOwner && !draft.hasOwner ? 'orphaned' : 'removed', username };
      draft.delete();
      return { change: 'deleted', username };
    });
  }
}
