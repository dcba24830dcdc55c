/** What went wrong. The codes are stable across releases, unlike the messages. */
export type PolicyErrorCode =
  /** A rule is malformed, or holds `undefined`. */
  | 'invalid_rule'
  /** The rules pass a bound on their size or depth. */
  | 'too_large'
  /** The record lacks a field or relation that a rule names, or has a value of another type. */
  | 'invalid_record'
  /** An async definition took too long. */
  | 'timeout'
  /** A translator cannot say the condition exactly. */
  | 'untranslatable';

/** A mistake in a policy, or in how it is used. It is a fault of the application, not a refusal. */
export class PolicyError extends Error {
  override readonly name: string = 'PolicyError';

  constructor(
    readonly code: PolicyErrorCode,
    message: string,
  ) {
    super(message);
  }
}
