import { randomBytes, randomUUID } from 'node:crypto';
import { existsSync, linkSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { decodeJhipsterSecret, type TokenProviderOptions } from 'wardkeep/jwt';
import { z } from 'zod';
import { newPassword } from './schemas.js';

const list = z.string().transform((text) => text.split(',').map((item) => item.trim()));

const environment = z.object({
  PORT: z.coerce.number().int().min(0).max(65_535).default(8080),
  HOST: z.string().default('127.0.0.1'),
  PUBLIC_URL: z.url({ protocol: /^https?$/ }).optional(),
  LINK_STYLE: z.enum(['hash', 'path']).default('hash'),
  DATA_DIR: z.string().default('data'),
  DATABASE_URL: z.string().optional(),
  JWT_BASE64_SECRET: z
    .string()
    .refine(
      (text) => Buffer.from(text, 'base64').length >= 64,
      'must hold 64 bytes or more. Make one with `openssl rand -base64 64`',
    )
    .optional(),
  JWT_LEGACY_SECRET: z.string().optional(),
  ADMIN_PASSWORD: newPassword.optional(),
  PASSWORD_POLICY: z.enum(['strict', 'jhipster']).optional(),
  SMTP_URL: z.url({ protocol: /^smtps?$/ }).optional(),
  MAIL_FROM: z.string().default('accounts@localhost'),
  CORS_ORIGINS: list.default([]),
  TRUST_PROXY: z.union([z.string().regex(/^\d+$/).transform(Number), list]).optional(),
});

/** Everything that the application can be told. README.md explains each setting. */
export interface Settings {
  readonly port: number;
  readonly host: string;
  readonly publicUrl: string | undefined;
  readonly linkStyle: 'hash' | 'path';
  readonly dataDir: string;
  readonly databaseUrl: string;
  readonly tokenOptions: TokenProviderOptions;
  readonly adminPassword: string | undefined;
  readonly passwordPolicy: 'strict' | 'jhipster';
  readonly smtpUrl: string | undefined;
  readonly mailFrom: string;
  readonly corsOrigins: string[];
  readonly trustProxy: false | number | string[];
}

/** Reads the environment. DATA_DIR is touched only for a database or secret that is not given. */
export function readSettings(variables: Record<string, string | undefined>): Settings {
  const given = Object.entries(variables).filter(([, value]) => value !== '');
  const { data: env, error } = environment.safeParse(Object.fromEntries(given));
  if (error) {
    throw new Error(
      error.issues.map(({ path, message }) => `${path.join()}: ${message}`).join('; '),
    );
  }
  if (env.JWT_BASE64_SECRET && env.JWT_LEGACY_SECRET) {
    throw new Error('Set JWT_BASE64_SECRET or JWT_LEGACY_SECRET, not both.');
  }
  if (env.SMTP_URL && !env.PUBLIC_URL && ['0.0.0.0', '::'].includes(env.HOST)) {
    throw new Error(`Set PUBLIC_URL: a mailed link to ${env.HOST} would lead nowhere.`);
  }
  const dataDir = resolve(env.DATA_DIR);
  return {
    port: env.PORT,
    host: env.HOST,
    publicUrl: env.PUBLIC_URL?.replace(/\/+$/, ''),
    linkStyle: env.LINK_STYLE,
    dataDir,
    databaseUrl: env.DATABASE_URL ?? `sqlite:${privateFile(dataDir, 'accounts.db')}`,
    tokenOptions: env.JWT_LEGACY_SECRET
      ? {
          secret: decodeJhipsterSecret(env.JWT_LEGACY_SECRET),
          allowWeakSecret: true,
          authoritiesSeparator: ',',
        }
      : { base64Secret: env.JWT_BASE64_SECRET ?? keptSecret(privateFile(dataDir, 'jwt-secret')) },
    adminPassword: env.ADMIN_PASSWORD,
    passwordPolicy:
      env.PASSWORD_POLICY ?? (variables.NODE_ENV === 'production' ? 'strict' : 'jhipster'),
    smtpUrl: env.SMTP_URL,
    mailFrom: env.MAIL_FROM,
    corsOrigins: env.CORS_ORIGINS,
    trustProxy: env.TRUST_PROXY ?? false,
  };
}

/** The path of a file in a folder that is made, for its owner alone, if it is missing. */
export function privateFile(folder: string, name: string): string {
  mkdirSync(folder, { recursive: true, mode: 0o700 });
  return join(folder, name);
}

function keptSecret(file: string): string {
  if (!existsSync(file)) {
    // A link appears whole and never overwrites, so processes that start together agree.
    const draft = `${file}.${randomUUID()}`;
    writeFileSync(draft, randomBytes(64).toString('base64'), { mode: 0o600 });
    try {
      linkSync(draft, file);
    } catch (error) {
      if (!existsSync(file)) throw error;
    } finally {
      rmSync(draft);
    }
  }
  return readFileSync(file, 'utf8').trim();
}
