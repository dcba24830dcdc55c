import { RequestRejectedException } from '../core/index.js';
import { text } from './messages.js';

/** Why an operation on an account was refused. */
export type AccountErrorCode =
  | 'email_invalid'
  | 'email_taken'
  | 'field_invalid'
  | 'sign_up_refused'
  | 'email_change_refused'
  | 'deletion_refused'
  | 'link_invalid'
  | 'password_required'
  | 'password_wrong'
  | 'password_too_short'
  | 'password_too_long'
  | 'password_common'
  | 'password_breached'
  | 'deletion_blocked'
  | 'account_not_found'
  | 'account_changed';

const STATUS: Partial<Record<AccountErrorCode, number>> = {
  sign_up_refused: 403,
  email_change_refused: 403,
  deletion_refused: 403,
  account_not_found: 404,
  email_taken: 409,
  deletion_blocked: 409,
  account_changed: 409,
};

/** A request about an account that cannot be met. A form shows its message; a script also gets its code. */
export class AccountRequestException extends RequestRejectedException {
  override readonly code: AccountErrorCode;
  override readonly status: number;

  constructor(code: AccountErrorCode, message: string = text(code)) {
    super(message);
    this.code = code;
    this.status = STATUS[code] ?? 400;
  }
}
