// Logins for clients without cookies. A challenge takes the place of the partial session.
import {
  type Authentication,
  BadCredentialsException,
  FactorRequiredException,
  type IdentityFacts,
  InsufficientAuthenticationException,
  UsernamePasswordAuthenticationToken,
  withFacts,
} from '../../core/index.js';
import {
  type EndpointContext,
  factsOf,
  hashSecret,
  messageFor,
  randomSecret,
  requireAccountOwner,
} from '../../plugin/index.js';
import { FactorRequestException } from './changes.js';
import type { FactorHost } from './factor.js';
import { checkAccount } from './host.js';
import type { TokenIssuer } from './options.js';
import { type Parts, withFactors } from './policy.js';

const CHALLENGE = 'mfa-challenge';
const CHALLENGE_SECONDS = 300;
/** In a pair from a step-up by code: when the login that it came from ends, in seconds. */
const STEP_UP_UNTIL = 'step_up_until';

/** What a challenge keeps of the first step. */
interface WaitingLogin {
  readonly v: number;
  readonly principal: unknown;
  readonly authorities: readonly string[];
  readonly facts: IdentityFacts;
}

/** Adds `POST /token`, and its `challenge`, `refresh` and `step-up`. */
export function addTokenEndpoints(parts: Parts, host: FactorHost, tokens: TokenIssuer): void {
  const { chain, factors } = parts;
  chain.requireAuthenticationManager("multiFactor's tokens");

  /** Gives tokens if the gate lets the login through, and otherwise a challenge. */
  async function finish(
    context: EndpointContext,
    user: Authentication,
    claims = {},
  ): Promise<void> {
    let admitted: Authentication;
    try {
      admitted = await context.admit(user);
    } catch (error) {
      if (!(error instanceof FactorRequiredException)) throw error;
      return sendChallenge(context, user, error);
    }
    // Dated from the first step, so that a revocation since then covers them.
    const { signedInAt } = factsOf(admitted);
    context.response.send(200, await tokens.createTokenPair(admitted, { signedInAt, claims }));
  }

  async function sendChallenge(
    { response }: EndpointContext,
    user: Authentication,
    { code, factors: kinds }: FactorRequiredException,
  ): Promise<void> {
    const challenge = randomSecret();
    await chain.records.create({
      kind: CHALLENGE,
      id: hashSecret(challenge),
      owner: user.name,
      data: waitingLogin(user),
      expiresAt: Date.now() + CHALLENGE_SECONDS * 1000,
    });
    const detail = messageFor('factor_required', chain.messages);
    const problem = { type: 'about:blank', title: 'Unauthorized', status: 401, detail, code };
    response.setHeader('WWW-Authenticate', 'Bearer');
    response.send(401, { ...problem, factors: kinds, challenge }, 'application/problem+json');
  }

  /** Checks the `factor` and `code` of the body, and gives the login with that proof added. */
  async function prove(context: EndpointContext, user: Authentication): Promise<Authentication> {
    const at = Date.now();
    const typed = [...factors.byKind]
      .filter(([, one]) => one.verifyCode !== undefined)
      .map(([kind]) => kind);
    const kind = context.field('factor') ?? typed[0] ?? '';
    const code = context.field('code') ?? '';
    if (!typed.includes(kind)) {
      throw new FactorRequestException('unknown_factor', `factor is one of: ${typed.join(', ')}`);
    }
    await checkAccount(context, user);
    await host.attempt(
      user,
      () => factors.byKind.get(kind)?.verifyCode?.(user.name, code) ?? false,
    );
    return withFactors(user, [{ kind, at }]);
  }

  const handlers: Record<string, (context: EndpointContext) => Promise<void>> = {
    async '/token'(context) {
      await finish(context, await checkPassword(context, context.field('username')?.trim() ?? ''));
    },
    async '/token/challenge'(context) {
      const id = hashSecret(context.field('challenge') ?? '');
      const record = await chain.records.load(CHALLENGE, id);
      const waiting = record?.data as WaitingLogin | undefined;
      if (!record || waiting?.v !== 1) throw new InsufficientAuthenticationException();
      const user = await prove(context, resumed(record.owner, waiting));
      // Only now, so that a mistyped code does not cost the password.
      if (!(await chain.records.take(CHALLENGE, id)))
        throw new InsufficientAuthenticationException();
      await finish(context, user);
    },
    async '/token/refresh'({ field, response }) {
      response.send(200, await tokens.refresh(field('refreshToken') ?? ''));
    },
    async '/token/step-up'(context) {
      const user = requireAccountOwner(context);
      // An outside issuer's token has no such time, and is not traded for one of ours.
      if (factsOf(user).signedInAt === undefined) throw new InsufficientAuthenticationException();
      if (context.field('password') === undefined) {
        const claims = { [STEP_UP_UNTIL]: stepUpDeadline(user) };
        return finish(context, await prove(context, user), claims);
      }
      const checked = await checkPassword(context, user.name);
      if (checked.name !== user.name) throw new BadCredentialsException();
      // The pair outlasts this token, so an old proof in it must not make a password enough.
      const { factors: given, tenant } = factsOf(user);
      const oldest = Date.now() - parts.settings.recentProofSeconds * 1000;
      const recent = given.filter(({ at }) => at >= oldest);
      const limited = withFacts(checked, {
        factors: recent,
        ...(tenant !== undefined && { tenant }),
      });
      await finish(context, withFactors(limited, factsOf(checked).factors));
    },
  };
  for (const [path, handle] of Object.entries(handlers)) {
    chain.addEndpoint({
      name: 'token-login',
      method: 'POST',
      path,
      access: 'anyone',
      ignoresCookies: true,
      handle(context) {
        context.response.setHeader('Cache-Control', 'no-store');
        return handle(context);
      },
    });
  }
  chain.addLoginListener({
    revokingAll: (username) => chain.records.deleteByOwner(CHALLENGE, username),
  });
}

/** Each step-up gives a pair with a full lifetime, so codes alone could keep a login alive for ever. */
function stepUpDeadline(user: Authentication): number {
  const { claims = {} } = user as { claims?: Readonly<Record<string, unknown>> };
  const until = claims[STEP_UP_UNTIL] ?? claims.sid_exp ?? claims.exp;
  if (typeof until === 'number' && Date.now() < until * 1000) return until;
  throw new InsufficientAuthenticationException();
}

/** An application's own manager may give a token without facts. */
async function checkPassword(context: EndpointContext, username: string): Promise<Authentication> {
  const at = Date.now();
  const user = await context.verify(
    UsernamePasswordAuthenticationToken.unauthenticated(username, context.field('password') ?? ''),
  );
  const { signedInAt = at } = factsOf(user);
  return withFactors(withFacts(user, { signedInAt }), [{ kind: 'password', at }]);
}

function waitingLogin(user: Authentication): WaitingLogin {
  const withoutPassword = (key: string, value: unknown): unknown =>
    key === 'password' ? undefined : value;
  const principal: unknown = JSON.parse(JSON.stringify(user.principal ?? null, withoutPassword));
  return { v: 1, principal, authorities: user.authorities, facts: factsOf(user) };
}

function resumed(name: string, { principal, authorities, facts }: WaitingLogin): Authentication {
  const token = UsernamePasswordAuthenticationToken.authenticated(principal, null, authorities);
  // An application's own token may have had a name that its principal does not show.
  if (token.name !== name) Object.defineProperty(token, 'name', { value: name });
  return withFacts(token, facts);
}
