import type { FastifyInstance } from 'fastify';
import type { SecurityFilterChain } from 'wardkeep';
import type { Accounts, SendMail } from 'wardkeep/accounts';
import type { MultiFactor } from 'wardkeep/mfa';
import type { Database } from 'wardkeep/sql';
import type { Tenants } from 'wardkeep/tenants';
import type { Notes } from './notes.js';

/** What differs from one deployment to the next. */
export interface Settings {
  readonly database: Database;
  readonly baseUrl: string;
  readonly sendMail: SendMail;
  /** Encrypts the secrets of authenticator apps: 32 bytes, in base64. */
  readonly encryptionKey: string;
}

export interface Security {
  readonly chain: SecurityFilterChain;
  readonly accounts: Accounts;
  readonly teams: Tenants;
  readonly mfa: MultiFactor;
}

/** All the parts of the running site. */
export interface Site extends Security {
  readonly app: FastifyInstance;
  readonly notes: Notes;
}
