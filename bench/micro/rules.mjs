import assert from 'node:assert/strict';
import { newEnforcer, newModelFromString } from 'casbin';
import { HttpSecurity, UsernamePasswordAuthenticationToken } from 'wardkeep';
// A decision has no public entry of its own, short of a whole request.
import { Forwarding } from '../../.cache/modules/web/http/forwarding.js';
import { HttpRequest } from '../../.cache/modules/web/http/request.js';
import { ADMIN, declareRules, TWELVE_RULES } from '../fixtures.mjs';
import { median, target } from '../report.mjs';
import { timeCalls } from './timing.mjs';

const LAST_PATH = TWELVE_RULES.at(-1)[0];
const MODEL = `
[request_definition]
r = sub, obj
[policy_definition]
p = sub, obj
[role_definition]
g = _, _
[policy_effect]
e = some(where (p.eft == allow))
[matchers]
m = keyMatch(r.obj, p.obj) && g(r.sub, p.sub)`;

const build = (list) => new HttpSecurity().authorizeRequests(declareRules(list)).build();

/** `count` rules of mixed shapes that end with the twelve. */
function manyRules(count) {
  const shapes = [
    (n) => `/service${n}/**`,
    (n) => `/api/v2/things${n}/{id}`,
    (n) => `/swagger-ui/{version}/page${n}.html`,
  ];
  const extra = Array.from({ length: count - TWELVE_RULES.length }, (_, n) => [
    shapes[n % shapes.length](n),
    `ROLE_${n}`,
  ]);
  return [...extra, ...TWELVE_RULES];
}

/** From the raw target, a plain path that the last rule matches, to the voters' verdict. */
function wardkeepDecision(list) {
  const { rules } = build(list).parts;
  const forwarding = new Forwarding();
  const source = { method: 'GET', target: LAST_PATH, header: () => undefined };
  const asHolderOf = (...authorities) => {
    const user = UsernamePasswordAuthenticationToken.authenticated('alice', null, authorities);
    return () => rules.judge(new HttpRequest(source, forwarding), user) === undefined;
  };
  assert.equal(asHolderOf('ROLE_USER')(), false);
  return asHolderOf('ROLE_USER', ADMIN);
}

export async function ruleDecisions(run) {
  const casbin = await newEnforcer(newModelFromString(MODEL));
  await casbin.addPolicies(TWELVE_RULES.map(([pattern, who]) => [who, pattern.replace('**', '*')]));
  await casbin.addGroupingPolicy('alice', ADMIN);
  assert.equal(casbin.enforceSync('bob', LAST_PATH), false);

  const [peer, twelve, many] = timeCalls(
    [
      () => casbin.enforceSync('alice', LAST_PATH),
      wardkeepDecision(TWELVE_RULES),
      wardkeepDecision(manyRules(10_000)),
    ],
    run.rounds,
  );
  run.targets.push(target('Rule decision, 12 rules', twelve, peer, "casbin's enforceSync", 1 / 50));
  run.targets.push(target('Rule decision, 10,000 rules', many, twelve, '12 rules', 2));

  const builds = [1000, 10_000, 100_000].map((count) => {
    const list = manyRules(count);
    const times = [1, 2, 3].map(() => {
      const start = performance.now();
      build(list);
      return performance.now() - start;
    });
    return `${count.toLocaleString('en')} in ${median(times).toFixed(0)} ms`;
  });
  run.notes.push(`Building rules: ${builds.join('; ')}.`);
}
