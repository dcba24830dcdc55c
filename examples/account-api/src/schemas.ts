// What callers may send, and what they get. Fields that a schema does not name are dropped.
import { z } from 'zod';

const BCRYPT_MAX_BYTES = 72;

/** A row that old JHipster keeps for callers who have not signed in. It is never listed. */
export const ANONYMOUS_LOGIN = 'anonymoususer';

const string = z.string({
  error: ({ input }) => (input === undefined ? 'is required' : undefined),
});
const text = (max: number) =>
  string
    .max(max)
    .refine((value) => !/[\p{Cc}\p{Surrogate}]/u.test(value), 'must not hold control characters');

const login = string
  .max(50)
  .regex(/^[\w.@+'-]+$/, "may hold only letters, digits and _ . @ + ' -")
  .toLowerCase()
  // A login is also a segment of a URL, where "." and ".." mean something else.
  .refine((value) => ![ANONYMOUS_LOGIN, '.', '..'].includes(value), 'is reserved');

export const email = string
  .min(5)
  .max(191)
  .regex(z.regexes.html5Email, 'must be an e-mail address')
  .toLowerCase();

export const newPassword = text(100)
  .min(4)
  .refine(
    (value) => Buffer.byteLength(value) <= BCRYPT_MAX_BYTES,
    `is too long: the limit is ${BCRYPT_MAX_BYTES} bytes, and letters outside A to Z take two or more`,
  );

const password = string.min(1).max(100);
const key = text(100).min(1);
const authorityName = string
  .max(50)
  .regex(/^\w[\w.:-]*$/, 'may hold only letters, digits and _ . : -');

export const profile = z.object({
  firstName: text(50).nullish(),
  lastName: text(50).nullish(),
  email: email.nullish(),
  imageUrl: text(256).nullish(),
  langKey: text(10).min(2).nullish(),
});

export const profileChange = profile.extend({ currentPassword: password.nullish() });

export const credentials = z.object({
  username: text(254).min(1),
  password,
  rememberMe: z.boolean().nullish(),
});
export const registration = profile.extend({ login, email, password: newPassword });
export const mailedKey = z.object({ key });
export const passwordChange = z.object({ currentPassword: password, newPassword });
export const passwordReset = z.object({ key, newPassword });

const authorities = z.array(string.max(50)).max(100).optional();
export const newUser = profile.extend({ id: z.int().nullish(), login, email, authorities });
export const userUpdate = profile.extend({
  id: z.int(),
  login: login.optional(),
  activated: z.boolean().optional(),
  authorities,
});
export const authority = z.object({ name: authorityName });

export const auditDays = z.object({
  fromDate: z.iso.date().optional(),
  toDate: z.iso.date().optional(),
});

const optionalText = z.string().nullable();
const optionalTime = z.iso.datetime().nullable();

/** A user as callers see one: no hash and no key. */
export const account = z.object({
  id: z.int(),
  login: z.string(),
  firstName: optionalText,
  lastName: optionalText,
  email: optionalText,
  imageUrl: optionalText,
  activated: z.boolean(),
  langKey: optionalText,
  createdBy: optionalText,
  createdDate: optionalTime,
  lastModifiedBy: optionalText,
  lastModifiedDate: optionalTime,
  authorities: z.array(z.string()),
});
export type Account = z.infer<typeof account>;

export const auditEvent = z.object({
  id: z.int(),
  timestamp: optionalTime,
  principal: z.string(),
  type: optionalText,
  data: z.record(z.string(), optionalText),
});
export type AuditEvent = z.infer<typeof auditEvent>;
