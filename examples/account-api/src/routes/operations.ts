import { z } from 'zod';
import { pageQuery } from '../http/paging.js';
import * as schemas from '../schemas.js';

/** What the API description says of one route. Its schemas are the ones that check the input. */
export interface Operation {
  /** A method and a path, such as `GET /api/authorities/{name}`. */
  readonly route: string;
  readonly access: 'anyone' | 'user' | 'admin';
  readonly summary: string;
  readonly query?: z.ZodObject;
  readonly body?: z.ZodType;
  /** The status of a success. Default: 200. */
  readonly status?: number;
  readonly answer?: z.ZodType;
  /** The media type of the answer. Default: JSON. */
  readonly produces?: string;
}

const { account, auditEvent, authority } = schemas;
const paged = pageQuery.extend({
  sort: z.string().optional().describe('A field, with or without ",asc" or ",desc"'),
});

// prettier-ignore
export const operations: readonly Operation[] = [
  { route: 'POST /api/authenticate', access: 'anyone', summary: 'Sign in, and get a token',
    body: schemas.credentials, answer: z.object({ id_token: z.string() }) },
  { route: 'GET /api/authenticate', access: 'user', summary: 'Check a token', status: 204 },
  { route: 'POST /api/logout', access: 'user', summary: 'End this token', status: 204 },
  { route: 'POST /api/register', access: 'anyone', summary: 'Register, and be mailed a key',
    body: schemas.registration, status: 201 },
  { route: 'GET /api/activate', access: 'anyone', summary: 'Activate an account by its key',
    query: schemas.mailedKey },
  { route: 'POST /api/account/resend-activation', access: 'anyone',
    summary: 'Be mailed the activation key again', body: schemas.email },
  { route: 'GET /api/account', access: 'user', summary: 'Read your account', answer: account },
  { route: 'POST /api/account', access: 'user', summary: 'Save your profile',
    body: schemas.profileChange },
  { route: 'POST /api/account/change-password', access: 'user',
    summary: 'Change your password, and end your tokens', body: schemas.passwordChange },
  { route: 'POST /api/account/reset-password/init', access: 'anyone',
    summary: 'Be mailed a reset key', body: schemas.email },
  { route: 'POST /api/account/reset-password/check', access: 'anyone',
    summary: 'Check a reset key without using it', body: schemas.mailedKey, status: 204 },
  { route: 'POST /api/account/reset-password/finish', access: 'anyone',
    summary: 'Set a password by a reset key', body: schemas.passwordReset },
  { route: 'GET /api/users', access: 'user', summary: 'List the logins of activated users',
    query: paged, answer: z.array(account.pick({ id: true, login: true })) },
  { route: 'GET /api/admin/users', access: 'admin', summary: 'List users',
    query: paged, answer: z.array(account) },
  { route: 'POST /api/admin/users', access: 'admin', summary: 'Make a user, and mail them a reset key',
    body: schemas.newUser, status: 201, answer: account },
  { route: 'PUT /api/admin/users', access: 'admin', summary: 'Change the user with this id',
    body: schemas.userUpdate, answer: account },
  { route: 'GET /api/admin/users/{login}', access: 'admin', summary: 'Read a user', answer: account },
  { route: 'DELETE /api/admin/users/{login}', access: 'admin', summary: 'Delete a user', status: 204 },
  { route: 'GET /api/authorities', access: 'admin', summary: 'List authorities',
    answer: z.array(authority) },
  { route: 'POST /api/authorities', access: 'admin', summary: 'Add an authority',
    body: authority, status: 201, answer: authority },
  { route: 'GET /api/authorities/{name}', access: 'admin', summary: 'Read an authority',
    answer: authority },
  { route: 'DELETE /api/authorities/{name}', access: 'admin',
    summary: 'Delete an authority that nobody holds', status: 204 },
  { route: 'GET /api/profile-info', access: 'anyone', summary: 'Read the active profiles',
    answer: z.object({ activeProfiles: z.array(z.string()), ribbonEnv: z.string().nullable() }) },
  { route: 'GET /management/info', access: 'anyone', summary: 'Read the active profiles, for newer clients',
    answer: z.object({ activeProfiles: z.array(z.string()), 'display-ribbon-on-profiles': z.string() }) },
  { route: 'GET /account/activate', access: 'anyone', summary: 'Follow a mailed activation link to the page',
    query: schemas.mailedKey, status: 302 },
  { route: 'GET /account/reset/finish', access: 'anyone', summary: 'Follow a mailed reset link to the page',
    query: schemas.mailedKey, status: 302 },
  { route: 'GET /management/health', access: 'anyone', summary: 'Check the database',
    answer: z.looseObject({ status: z.enum(['UP', 'DOWN']) }) },
  { route: 'GET /management/audits', access: 'admin', summary: 'List login attempts, newest first',
    query: paged.extend(schemas.auditDays.shape), answer: z.array(auditEvent) },
  { route: 'GET /management/audits/{id}', access: 'admin', summary: 'Read a login attempt',
    answer: auditEvent },
  { route: 'GET /v2/api-docs', access: 'anyone', summary: 'Read this description, as Swagger 2.0',
    answer: z.looseObject({ swagger: z.string() }) },
  { route: 'GET /swagger-resources/configuration/ui', access: 'anyone',
    summary: 'Read the settings for a Swagger UI', answer: z.looseObject({}) },
  { route: 'GET /swagger-ui/index.html', access: 'admin', summary: 'Read this description, as a page',
    produces: 'text/html' },
];
