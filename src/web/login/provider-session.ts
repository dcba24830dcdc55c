/** A user's session at a single sign-on provider. Give `subject`, `id` or both. Only hashes are stored. */
export interface ProviderSession {
  /** Sets this provider apart from every other, so that none can end another's logins. */
  readonly issuer: string;
  /** The provider's name for the user. */
  readonly subject?: string | undefined;
  /** The provider's name for the session: a `sid`, a session index or a ticket. */
  readonly id?: string | undefined;
  /** When the session here must end at the latest, in milliseconds since 1970. It is then not remembered. */
  readonly endsAt?: number | undefined;
}

/** A provider's word that a session has ended; without an `id`, that all of the subject's have. */
export interface ProviderLogout extends Omit<ProviderSession, 'endsAt'> {
  /** Makes the message good only once, until `expiresAt` (milliseconds since 1970). */
  readonly message?: { readonly id: string; readonly expiresAt: number } | undefined;
}
