import { RequestRejectedException } from '../../core/index.js';
import { text } from './messages.js';

const STATUS = {
  invalid_tenant_id: 400,
  invalid_tenant_name: 400,
  invalid_email: 400,
  invalid_role: 400,
  invalid_authority: 400,
  invalid_invitation: 400,
  not_confirmed: 400,
  wrong_mailbox: 403,
  unknown_tenant: 404,
  unknown_member: 404,
  tenant_exists: 409,
  already_member: 409,
  last_owner: 409,
  too_many_members: 409,
  too_many_roles: 409,
} as const;

/** A change to a tenant that cannot be made. The client is told its code and its message. */
export class TenantRequestException extends RequestRejectedException {
  override readonly code: keyof typeof STATUS;
  override readonly status: number;

  constructor(code: keyof typeof STATUS) {
    super(text(code));
    this.code = code;
    this.status = STATUS[code];
  }
}
