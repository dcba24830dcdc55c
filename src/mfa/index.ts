export {
  type ConfiguredFactor,
  type Enrolment,
  type EnrolmentResult,
  type FactorHost,
  type SecondFactor,
  USER_VERIFICATION,
} from './factor.js';
export { type MultiFactor, multiFactor } from './multi-factor.js';
export type { MultiFactorOptions, ProviderTrust, TokenIssuer } from './options.js';
export { recoveryCodes, type RecoveryCodesOptions } from './recovery-codes.js';
export { totp, type TotpOptions } from './totp.js';
