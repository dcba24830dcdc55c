import { choiceOption } from '../../core/options.js';
import { checkType, hasAccessTokenType } from '../jwt/claims.js';
import { type Claims, invalidToken } from '../jwt/token-verifier.js';

/** Which of an issuer's signed tokens are taken. */
export interface TokenKindOptions {
  /**
   * `access` (the default) refuses what shows itself to be another kind of token. `at+jwt` takes
   * only those with that `typ` header (RFC 9068). `access-or-id` takes ID tokens too.
   */
  readonly tokenType?: 'access' | 'at+jwt' | 'access-or-id';
}

type Kind = 'access' | 'id' | 'other';

const ACCESS_LABEL = /^(?:bearer|access(?:_?token)?)$/i;
const ID_LABEL = /^id(?:_?token)?$/i;
const OTHER_LABEL = /refresh|offline|logout|dpop/i;

/** Gives the check that keeps out the other things that an issuer signs with the same keys. */
export function tokenKindCheck(
  options: TokenKindOptions,
): (header: Claims, claims: Claims) => void {
  const wanted = choiceOption('tokenType', options.tokenType, ['access', 'at+jwt', 'access-or-id']);
  return (header, claims) => {
    checkType(header);
    if (hasAccessTokenType(header)) return;
    if (wanted === 'at+jwt') throw invalidToken("The token's type is not at+jwt");
    const kind = labelledKind(claims) ?? apparentKind(claims);
    if (kind === 'other') throw invalidToken('The token is not an access token');
    if (kind === 'id' && wanted === 'access') {
      throw invalidToken('The token is an ID token, not an access token');
    }
  };
}

/**
 * Refuses an introspection answer about anything but a live access token. Issuers call a refresh
 * token active too, and some tell it apart only by giving it neither a type nor an audience.
 */
export function checkIntrospectedKind(answer: Claims, hasAudience: boolean): void {
  if (answer.active !== true) throw invalidToken('The issuer says that the token is not active');
  const { token_type: type = 'bearer' } = answer;
  const kind = labelledKind(answer) ?? (hasAudience ? 'access' : undefined);
  if (kind !== 'access' || typeof type !== 'string' || !ACCESS_LABEL.test(type)) {
    throw invalidToken('The issuer does not say that this is a bearer access token');
  }
}

/** Whom a token is for. Cognito's access tokens have no `aud`, and name only their app client. */
export function audienceOf({ aud, token_use: use, client_id: client }: Claims): unknown {
  return aud === undefined && use === 'access' && typeof client === 'string' ? client : aud;
}

/** What the token calls itself. Keycloak writes `typ`; Cognito and Hydra write `token_use`. */
function labelledKind({ typ, token_use: use, token_type: type }: Claims): Kind | undefined {
  const labels = [typ, use, type].filter((label) => typeof label === 'string');
  if (labels.some((label) => OTHER_LABEL.test(label))) return 'other';
  if (labels.some((label) => ID_LABEL.test(label))) return 'id';
  return labels.some((label) => ACCESS_LABEL.test(label)) ? 'access' : undefined;
}

/** By the claims of logout and ID tokens. Some issuers copy the nonce into access tokens too. */
function apparentKind({ events, at_hash, c_hash, nonce, scope, scp }: Claims): Kind {
  if (typeof events === 'object' && events !== null && !Array.isArray(events)) return 'other';
  if ((at_hash ?? c_hash) !== undefined) return 'id';
  return nonce !== undefined && (scope ?? scp) === undefined ? 'id' : 'access';
}
