import {
  type Authentication,
  type Factor,
  RememberMeAuthenticationException,
  withFacts,
} from '../../core/index.js';
import {
  type ChainBuilder,
  factsOf,
  type LoginContext,
  type LoginDecision,
  type LoginMechanism,
  type LoginPolicy,
  MATCHED_BY_ADDRESS,
  PROVIDER_CLAIMS,
} from '../../plugin/index.js';
import type { Browsers } from './browsers.js';
import type { FactorSet } from './factor-set.js';
import type { Settings } from './options.js';

/** A provider that the application trusts has checked a second factor. */
const PROVIDER_MFA = 'provider-mfa';
/** The browser passed a challenge earlier. Its time is that of the challenge. */
const REMEMBERED_BROWSER = 'remembered-browser';
/** A first step that named no kind, such as `login()` with the application's own token. */
const UNNAMED_LOGIN = 'login';

/** What the parts of `multiFactor` on one chain share. */
export interface Parts {
  readonly chain: ChainBuilder;
  readonly settings: Settings;
  readonly factors: FactorSet;
  readonly browsers: Browsers;
}

/** Whether a login has a second factor and one other kind. It asks no store. */
export function isComplete({ factors }: Parts, user: Authentication): boolean {
  const given = factsOf(user).factors;
  const isSecond = ({ kind }: Factor): boolean =>
    factors.byKind.has(kind) || kind === PROVIDER_MFA || kind === REMEMBERED_BROWSER;
  return given.length > 1 && given.some(isSecond);
}

/** The policy that keeps every login partial until it has the factors that its user needs. */
export function factorPolicy(parts: Parts): LoginPolicy {
  const policy: LoginPolicy = (given, context) => {
    const user = withFirstStep(given, context);
    if (isComplete(parts, user) || isOnBehalf(user, context)) return { allow: user };
    return judge(parts, user, context);
  };
  // A chain knows its policies by their text, and must judge sessions again when these options change.
  const { required, trustProviders } = parts.settings;
  const options = JSON.stringify([
    [...parts.factors.byKind.keys()],
    String(required),
    trustProviders,
  ]);
  return Object.assign(policy, { toString: () => `multiFactor ${options}` });
}

/** The chain's form login, if it has one. Its `onSuccess` is the application's `successHandler`. */
export function formOf({ mechanisms }: ChainBuilder): LoginMechanism | undefined {
  return mechanisms.find(({ name }) => name === 'username-password');
}

async function judge(
  parts: Parts,
  user: Authentication,
  context: LoginContext,
): Promise<LoginDecision> {
  const { factors, browsers, settings } = parts;
  const { level, factors: given } = factsOf(user);
  const checkedAt = level === 'full' ? providerCheckTime(settings, user, context) : undefined;
  // Whoever can read the mailbox can register with the provider, under a second factor of their own.
  const mayStandIn = async (): Promise<boolean> =>
    !context.get(MATCHED_BY_ADDRESS) || (await factors.enrolledKinds(user.name)).length === 0;
  if (checkedAt !== undefined && (await mayStandIn())) {
    return { allow: completed(user, PROVIDER_MFA, checkedAt) };
  }

  const enrolled = await factors.enrolledKinds(user.name);
  if (enrolled.length === 0 && !(await factors.isRequired(user, context))) return { allow: user };
  if (level !== 'full') {
    if (await browsers.isFromCompleteLogin(user)) return { allow: user };
    throw new RememberMeAuthenticationException('The remembered login had no second factor');
  }
  if (enrolled.length === 0) return { require: factors.mainKinds };
  if (given.some(({ kind }) => factors.byKind.has(kind))) {
    const others = enrolled.filter((kind) => !given.some((one) => one.kind === kind));
    return { require: [...new Set([...firstStepKinds(parts), ...others])] };
  }
  const rememberedAt = await browsers.rememberedAt(context, user.name);
  if (rememberedAt === undefined) return { require: enrolled };
  return { allow: completed(user, REMEMBERED_BROWSER, rememberedAt) };
}

/** An impersonator or an API key cannot give the user's factors. Making either took a complete login. */
function isOnBehalf(user: Authentication, { mechanism }: LoginContext): boolean {
  const { actor, delegated } = factsOf(user);
  return actor !== undefined || (delegated === true && mechanism === 'bearer');
}

/** Counts the session's login as one kind, if it named none and this login adds to it. */
function withFirstStep(user: Authentication, context: LoginContext): Authentication {
  const { factors, signedInAt, level } = factsOf(user);
  if (factors.length !== 1 || level !== 'full') return user;
  const { sessionLogin } = context;
  if (sessionLogin?.name !== user.name) return user;
  const first = factsOf(sessionLogin);
  const isUnnamed = first.factors.length === 0 && first.level !== 'remember-me';
  if (!isUnnamed || first.signedInAt !== signedInAt) return user;
  return withFactors(user, [{ kind: UNNAMED_LOGIN, at: signedInAt ?? 0 }]);
}

function completed(user: Authentication, kind: string, at: number): Authentication {
  const { factors, signedInAt = at } = factsOf(user);
  const first = factors.length === 0 ? [{ kind: UNNAMED_LOGIN, at: signedInAt }] : [];
  return withFactors(user, [...first, { kind, at }]);
}

/** A copy of a token with more proofs, which replace older ones of their kinds. */
export function withFactors(user: Authentication, added: readonly Factor[]): Authentication {
  const kept = factsOf(user).factors.filter(({ kind }) => !added.some((one) => one.kind === kind));
  return withFacts(user, { factors: [...kept, ...added] });
}

function firstStepKinds({ chain, factors }: Parts): string[] {
  const kinds = chain.mechanisms.flatMap(({ factor }) => factor ?? []);
  const first = kinds.filter((kind) => !factors.byKind.has(kind));
  return first.length > 0 ? first : ['password'];
}

/** When a trusted provider checked a second factor for this login, if one did. */
function providerCheckTime(
  { trustProviders }: Settings,
  user: Authentication,
  context: LoginContext,
): number | undefined {
  const ofToken =
    context.mechanism === 'bearer'
      ? (user as { claims?: Readonly<Record<string, unknown>> }).claims
      : undefined;
  const { provider, claims } = context.get(PROVIDER_CLAIMS) ?? {
    provider: ofToken?.iss,
    claims: ofToken,
  };
  if (typeof provider !== 'string' || !Object.hasOwn(trustProviders, provider)) return undefined;
  const { amr = [], acr = [] } = trustProviders[provider] ?? {};
  const { amr: methods, acr: level, auth_time: time } = claims ?? {};
  const isTrusted =
    (Array.isArray(methods) && amr.some((method) => methods.includes(method))) ||
    acr.some((one) => one === level);
  if (!isTrusted) return undefined;
  // Without auth_time, the check may lie any time back, and must not pass for a recent one.
  return typeof time === 'number' ? Math.min(time * 1000, Date.now()) : 0;
}
