import { SecurityContextHolder, UsernamePasswordAuthenticationToken, withFacts } from 'wardkeep';
import { policy } from 'wardkeep/policy';

export function user(name, authorities = [], facts?) {
  const token = UsernamePasswordAuthenticationToken.authenticated(
    { username: name },
    null,
    authorities,
  );
  return facts ? withFacts(token, facts) : token;
}

/** Runs `action` as a token, or as a user of that name. */
export const as = (who, action) =>
  SecurityContextHolder.run(typeof who === 'string' ? user(who) : who, action);

/** Ann's answers under rules that are given as `[effect, condition]`, all for `read`. */
export function under(...given) {
  const documents = policy('Document', (rules) => {
    for (const [effect, condition] of given) rules[effect]('read', condition);
  });
  return as('ann', () => documents.forCaller());
}

export const filterUnder = async (...given) => (await under(...given)).filter('read');
