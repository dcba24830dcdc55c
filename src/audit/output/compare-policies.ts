import { isDeepStrictEqual } from 'node:util';
import type { AuditedPolicy } from '../report.js';
import type { Change } from './compare.js';
import type { SnapshotPolicy } from './snapshot.js';

/** How the policies differ. A definition is code, so any change in it may let more callers in. */
export function comparePolicies(
  before: readonly SnapshotPolicy[],
  after: readonly AuditedPolicy[],
): Change[] {
  const old = new Map(before.map((one) => [one.policy, one]));
  const changes = after.flatMap((policy): Change[] => {
    const former = old.get(policy.name);
    old.delete(policy.name);
    const subject = `the policy ${policy.name} (${policy.declaredAt})`;
    if (!former) return [{ kind: 'changed', message: `New: ${subject}.` }];
    const names = new Set([former.options, policy.options].flatMap((one) => Object.keys(one)));
    const differences = [...names]
      .map((name) => ({ name, from: former.options[name], to: policy.options[name] }))
      .filter(({ from, to }) => !isDeepStrictEqual(from, to))
      .map(({ name, from, to }) => `its ${name} was ${show(from)}, and is ${show(to)}`);
    if (former.definition !== policy.definition) differences.unshift('its definition has changed');
    const message = `Callers may have gained or lost access under ${subject}: ${differences.join('; ')}.`;
    return differences.length > 0 ? [{ kind: 'changed', message }] : [];
  });
  for (const name of old.keys()) {
    changes.push({ kind: 'gained', message: `The policy ${name} is gone.` });
  }
  return changes;
}

function show(value: unknown): string {
  return JSON.stringify(value) ?? 'not set';
}
