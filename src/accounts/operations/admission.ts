// The application's hooks: who may sign up and with what, change their address, or be deleted.
import { type Awaitable, InternalAuthenticationServiceException } from '../../core/index.js';
import { StoreCalls } from '../../plugin/index.js';
import { type AccountErrorCode, AccountRequestException } from '../account-exception.js';
import type { StoredAccount } from '../account-store.js';
import { checkOwnFields } from '../checked-store.js';
import { text } from '../messages.js';
import type { SignUpField, SignUpRequest } from '../options.js';
import type { Parts } from '../parts.js';

const MAX_FIELD_LENGTH = 200;

/** Asks the application's hook, and gives what the new account will hold. Rejects unless it says yes. */
export async function admit(
  { settings }: Parts,
  request: SignUpRequest,
): Promise<Pick<StoredAccount, 'authorities' | 'profile'>> {
  const { signUp, timeoutMs } = settings;
  const decision =
    signUp &&
    (await new StoreCalls('The sign-up hook', timeoutMs).ask(() => signUp.allow(request)));
  const answer = decision === true ? { allow: true } : decision;
  if (!answer || answer.allow !== true) throw new AccountRequestException('sign_up_refused');
  const { authorities = settings.authorities, profile = request.profile } = answer;
  checkOwnFields({ authorities, profile });
  return { authorities, profile };
}

/** Asks a hook that answers yes or no, and rejects unless it says yes. */
export async function requireConsent(
  { settings }: Parts,
  name: string,
  refusal: AccountErrorCode,
  hook: () => Awaitable<boolean>,
): Promise<void> {
  const answer: unknown = await new StoreCalls(name, settings.timeoutMs).ask(hook);
  if (answer === true) return;
  if (answer === false) throw new AccountRequestException(refusal);
  // Most likely a forgotten `return`, which its author must hear of.
  throw new InternalAuthenticationServiceException(`${name} must give true or false.`);
}

/** The values of the declared fields, and of no others. An optional one that is missing is empty. */
export function profileFrom(
  fields: readonly SignUpField[],
  given: Readonly<Record<string, unknown>>,
): Record<string, string> {
  const entries = fields.map(({ name, label, optional }): [string, string] => {
    const typed = (Object.hasOwn(given, name) ? given[name] : undefined) ?? '';
    const value = typeof typed === 'string' ? typed.trim() : undefined;
    const isValid =
      value !== undefined && value.length <= MAX_FIELD_LENGTH && !/[\p{Cc}\p{Cs}]/u.test(value);
    if (isValid && (value !== '' || optional === true)) return [name, value];
    const field = typeof label === 'function' ? label() : label;
    throw new AccountRequestException(
      'field_invalid',
      text('field_length', { field, count: MAX_FIELD_LENGTH }),
    );
  });
  return Object.fromEntries(entries);
}
