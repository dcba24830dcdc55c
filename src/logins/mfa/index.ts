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
export {
  type MailedLink,
  oneTimeTokenLogin,
  type OneTimeTokenOptions,
} from './one-time-token/index.js';
export {
  type Passkey,
  type PasskeyAttestation,
  type PasskeyOptions,
  passkeys,
  type PasskeyStore,
  type PasskeyUse,
} from './passkeys/index.js';
export { recoveryCodes, type RecoveryCodesOptions } from './recovery-codes.js';
export { totp, type TotpOptions } from './totp.js';
