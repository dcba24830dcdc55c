import assert from 'node:assert/strict';
import { AbilityBuilder, createMongoAbility } from '@casl/ability';
import { SecurityContextHolder, UsernamePasswordAuthenticationToken } from 'wardkeep';
import { policy } from 'wardkeep/policy';
import { target } from '../report.mjs';
import { firstPages } from './policy-lists.mjs';
import { timeAsyncCalls, timeCalls } from './timing.mjs';

const documents = policy('Document', (rules, caller) => {
  rules.allow(['read', 'edit'], { owner: caller.name });
  rules.allow('read', { shares: { some: { username: caller.name } } });
  rules.allow('read', { status: { in: ['published', 'archived'] }, level: { lte: 2 } });
  if (caller.authorities.includes('ROLE_ADMIN')) rules.allow('read');
  rules.deny('edit', { status: 'archived' });
});

const detectSubjectType = () => 'Document';

function abilityOf(caller) {
  const { can, cannot, build } = new AbilityBuilder(createMongoAbility);
  can(['read', 'edit'], 'Document', { owner: caller.name });
  can('read', 'Document', { shares: { $elemMatch: { username: caller.name } } });
  can('read', 'Document', { status: { $in: ['published', 'archived'] }, level: { $lte: 2 } });
  if (caller.authorities.includes('ROLE_ADMIN')) can('read', 'Document');
  cannot('edit', 'Document', { status: 'archived' });
  return build({ detectSubjectType });
}

const doc = (owner, status, ...names) => ({
  owner,
  status,
  level: 1,
  shares: names.map((username) => ({ username })),
});

// Each rule decides one of these, and one passes none.
const QUESTIONS = [
  ['read', doc('alice', 'draft'), true],
  ['read', doc('bob', 'draft', 'carol', 'alice'), true],
  ['read', doc('bob', 'published'), true],
  ['read', doc('bob', 'draft', 'carol', 'dave'), false],
  ['edit', doc('alice', 'draft'), true],
  ['edit', doc('alice', 'archived'), false],
];

const asking = (rules) => (call) => {
  const [action, record, expected] = QUESTIONS[call % QUESTIONS.length];
  return rules.can(action, record) === expected;
};

const awaiting = (rulesNow) => async (call) => {
  const [action, record, expected] = QUESTIONS[call % QUESTIONS.length];
  return (await rulesNow().can(action, record)) === expected;
};

/** The same rules and records on both sides. Where we must be awaited, so is CASL. */
export async function policies(run) {
  const alice = UsernamePasswordAuthenticationToken.authenticated('alice', null, ['ROLE_USER']);
  const inNewRequest = (action) => (call) => SecurityContextHolder.run(alice, () => action(call));
  const report = (work, [peer, ours], against) =>
    run.targets.push(target(work, ours, peer, against, 1));

  await SecurityContextHolder.run(alice, async () => {
    const [ability, access] = [abilityOf(alice), await documents.forCaller()];
    assert.equal(access.can('delete', QUESTIONS[0][1]), false);
    report(
      'Policy: `can()` after `forCaller()`',
      timeCalls([asking(ability), asking(access)], run.rounds),
      "CASL's can()",
    );
    report(
      'Policy: `await can()`, which also finds the caller',
      await timeAsyncCalls([awaiting(() => ability), awaiting(() => documents)], run.rounds),
      "CASL's can(), awaited",
    );
  });

  const prepared = (prepare) => inNewRequest(async () => Boolean(await prepare()));
  report(
    "Policy: preparing a caller's rules",
    await timeAsyncCalls(
      [prepared(() => abilityOf(alice)), prepared(() => documents.forCaller())],
      run.rounds,
    ),
    "CASL's build(), awaited",
  );
  report(
    'Policy: preparing, and the first check',
    await timeAsyncCalls(
      [inNewRequest(awaiting(() => abilityOf(alice))), inNewRequest(awaiting(() => documents))],
      run.rounds,
    ),
    "CASL's build() and can(), awaited",
  );
  await firstPages(run);
}
