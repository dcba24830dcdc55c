import type { GrantedAuthority } from '../../core/register.js';
import type { Selection } from './connection.js';
import { base64Values, nameOf, textValues, type Entry } from './entry.js';
import { attributeOption, misconfigured, textsOption } from './option-readers.js';
import type { LdapAuthenticationOptions, LdapGroup, LdapPrincipal } from './options.js';

/** Turns an entry and its groups into a principal. Only attributes asked for by name are copied. */
export class PrincipalMapper {
  readonly #nameAttribute: string;
  readonly #text: readonly string[];
  readonly #binary: readonly string[];
  readonly #rolePrefix: string;
  readonly #toAuthorities: NonNullable<LdapAuthenticationOptions['toAuthorities']>;

  constructor(options: LdapAuthenticationOptions, defaultNameAttribute: string | undefined) {
    const { rolePrefix = 'ROLE_', toAuthorities = (user) => user.authorities } = options;
    if (typeof rolePrefix !== 'string')
      throw misconfigured("rolePrefix must be text, such as 'ROLE_' or ''.");
    if (typeof toAuthorities !== 'function')
      throw misconfigured('toAuthorities must be a function.');
    this.#nameAttribute = attributeOption(
      'usernameAttribute',
      options.usernameAttribute ?? defaultNameAttribute,
    );
    this.#text = attributesOption('attributes', options.attributes);
    this.#binary = attributesOption('binaryAttributes', options.binaryAttributes);
    this.#rolePrefix = rolePrefix;
    this.#toAuthorities = toAuthorities;
  }

  /** What to read of a user's entry, with `others`. */
  selection(others: readonly string[]): Selection {
    const names = new Set([this.#nameAttribute, ...this.#text, ...this.#binary, ...others]);
    return { names: [...names], binary: this.#binary };
  }

  username(entry: Entry): string {
    return nameOf(entry, this.#nameAttribute);
  }

  async map(entry: Entry, groups: readonly LdapGroup[]): Promise<LdapPrincipal> {
    const user: LdapPrincipal = {
      username: this.username(entry),
      dn: entry.dn,
      authorities: [
        ...new Set(groups.map(({ name }) => this.#rolePrefix + name.toUpperCase())),
      ].sort(),
      attributes: Object.fromEntries([
        ...this.#text.map((name) => [name, textValues(entry, name)] as const),
        ...this.#binary.map((name) => [name, base64Values(entry, name)] as const),
      ]),
    };
    const authorities: unknown = await this.#toAuthorities(user, groups);
    if (!Array.isArray(authorities) || !authorities.every(isAuthority)) {
      throw new TypeError('toAuthorities must give a list of non-empty strings.');
    }
    return { ...user, authorities: [...new Set(authorities)] };
  }
}

function attributesOption(name: string, value: unknown = []): string[] {
  return textsOption(name, value).map((attribute) => attributeOption(name, attribute));
}

function isAuthority(value: unknown): value is GrantedAuthority {
  return typeof value === 'string' && value !== '';
}
