import { ConfigurationError } from '../core/exceptions.js';
import { checkOptions, choiceOption } from '../core/options.js';
import { Argon2PasswordEncoder } from './argon2.js';
import { BCryptPasswordEncoder } from './bcrypt.js';
import { ldapShaReader, plainTextReader, standardSha256Reader } from './legacy-readers.js';
import { MessageDigestPasswordEncoder } from './message-digest.js';
import { BETTER_AUTH_LAYOUT, betterAuthReader, mongooseReader } from './node-readers.js';
import {
  checkEncoder,
  checkNewPassword,
  isPassword,
  type PasswordEncoder,
  refuseHash,
  type Salt,
} from './password-encoder.js';
import { Pbkdf2PasswordEncoder } from './pbkdf2.js';
import { SCryptPasswordEncoder } from './scrypt.js';

/** Options of `createDelegatingPasswordEncoder`. */
export interface DelegatingPasswordEncoderOptions {
  /** The id of the encoder that writes new hashes. Default `argon2`. */
  readonly idForEncode?: string;
  /** Encoders by id, which add to the built-in ones or replace them. */
  readonly encoders?: Readonly<Record<string, PasswordEncoder>>;
  /** Reads stored values that have no known id and are not bare bcrypt or argon2. */
  readonly fallback?: PasswordEncoder;
  /** Hash passwords in this Unicode form. A check tries that form, then the password as typed. */
  readonly normalize?: 'NFC' | 'NFKC';
}

/** Reads a hash with the encoder that its `{id}` names. */
export interface DelegatingPasswordEncoder extends PasswordEncoder {
  encode(raw: string): Promise<string>;
  matches(raw: string, encoded: string | null | undefined, salt?: Salt): Promise<boolean>;
  upgradeEncoding(encoded: string | null | undefined): Promise<boolean>;
  costOf(encoded: string): string | undefined;
}

/** A stored value, split into who reads it and what they read. */
interface Route {
  readonly id: string | undefined;
  readonly encoder: PasswordEncoder;
  readonly payload: string;
}

/** The default encoder. It writes `{argon2}`, and reads Spring's ids and bare bcrypt and argon2. */
export function createDelegatingPasswordEncoder(
  options: DelegatingPasswordEncoderOptions = {},
): DelegatingPasswordEncoder {
  const known = ['idForEncode', 'encoders', 'fallback', 'normalize'];
  checkOptions('createDelegatingPasswordEncoder', options, known);
  const { idForEncode = 'argon2', fallback, normalize } = options;
  if (fallback !== undefined) checkEncoder('fallback', fallback);
  if (normalize !== undefined) choiceOption('normalize', normalize, ['NFC', 'NFKC']);

  const writers = new Map(Object.entries({ ...slowEncoders(), ...options.encoders }));
  for (const [id, encoder] of writers) {
    if (!/^[^{}]+$/.test(id)) throw new ConfigurationError(`Write the id "${id}" without braces.`);
    checkEncoder(`The encoder "${id}"`, encoder);
  }
  const writer = writers.get(idForEncode);
  if (!writer) {
    throw new ConfigurationError(`idForEncode must be one of: ${[...writers.keys()].join(', ')}.`);
  }
  const readers = new Map([...Object.entries(legacyReaders()), ...writers]);

  function route(encoded: string): Route | undefined {
    const named = /^\{([^}]*)\}/.exec(encoded);
    const id = named?.[1] ?? bareId(encoded);
    const encoder = id === undefined ? undefined : readers.get(id);
    if (encoder) return { id, encoder, payload: encoded.slice(named?.[0].length) };
    // Other schemes have Better Auth's layout too, so the application's own reader comes first.
    const other = fallback ?? (BETTER_AUTH_LAYOUT.test(encoded) ? betterAuthReader : undefined);
    return other && { id: undefined, encoder: other, payload: encoded };
  }

  const normalized = (raw: string): string => (normalize ? raw.normalize(normalize) : raw);

  return {
    async encode(raw) {
      checkNewPassword(raw);
      return `{${idForEncode}}${await writer.encode(normalized(raw))}`;
    },

    async matches(raw, encoded, salt) {
      if (!isPassword(raw) || typeof encoded !== 'string' || encoded === '') return false;
      const found = route(encoded);
      if (!found) {
        return refuseHash(
          'it has no known {id}. Put the id of its algorithm before it, such as {SHA-256}, or ' +
            'give createDelegatingPasswordEncoder() a fallback that reads it.',
        );
      }
      for (const form of new Set([normalized(raw), raw])) {
        if ((await found.encoder.matches(form, found.payload, salt)) === true) return true;
      }
      return false;
    },

    async upgradeEncoding(encoded) {
      if (typeof encoded !== 'string' || encoded === '') return false;
      const found = route(encoded);
      if (found?.id !== idForEncode) return true;
      return (await writer.upgradeEncoding?.(found.payload)) === true;
    },

    costOf(encoded) {
      const found = route(encoded);
      if (!found) return undefined;
      return found.encoder.costOf ? found.encoder.costOf(found.payload) : `{${found.id ?? ''}}`;
    },
  };
}

function bareId(encoded: string): string | undefined {
  if (/^\$2[aby]\$/.test(encoded)) return 'bcrypt';
  return /^\$argon2(d|i|id)\$/.test(encoded) ? 'argon2' : undefined;
}

function slowEncoders(): Record<string, PasswordEncoder> {
  return {
    argon2: new Argon2PasswordEncoder(),
    'argon2@SpringSecurity_v5_8': new Argon2PasswordEncoder(),
    bcrypt: new BCryptPasswordEncoder(),
    pbkdf2: new Pbkdf2PasswordEncoder({ algorithm: 'SHA-1', iterations: 185_000, saltBytes: 8 }),
    'pbkdf2@SpringSecurity_v5_8': new Pbkdf2PasswordEncoder(),
    scrypt: new SCryptPasswordEncoder(),
    'scrypt@SpringSecurity_v5_8': new SCryptPasswordEncoder(),
  };
}

function legacyReaders(): Record<string, PasswordEncoder> {
  return {
    MD4: new MessageDigestPasswordEncoder({ algorithm: 'MD4' }),
    MD5: new MessageDigestPasswordEncoder({ algorithm: 'MD5' }),
    'SHA-1': new MessageDigestPasswordEncoder({ algorithm: 'SHA-1' }),
    'SHA-256': new MessageDigestPasswordEncoder({ algorithm: 'SHA-256' }),
    sha256: standardSha256Reader,
    ldap: ldapShaReader,
    noop: plainTextReader,
    'better-auth': betterAuthReader,
    'passport-local-mongoose': mongooseReader,
  };
}
