/**
 * The session value that holds the id of the device's credential. Give it in a login's
 * `sessionValues`, and the login is refused if that device has been signed out.
 */
export const DEVICE_CREDENTIAL = 'remember-me-series';

/** What signs a browser in when it has no session, such as a remember-me cookie. */
export interface DeviceCredential {
  /** The same for as long as the credential lasts. It must not be enough to sign in with. */
  readonly id: string;
  /** When the login that left it was made, in milliseconds since 1970; 0 if that is not known. */
  readonly signedInAt: number;
  /** When it ends, unless it is used before then. */
  readonly expiresAt: number;
}

/** A credential that is in a listener's own store. */
export interface KeptCredential {
  /** If the id is not known: `sha256:` and its SHA-256 in hex. */
  readonly id: string;
  /** Milliseconds since 1970. */
  readonly lastUsedAt: number;
}

/** Makes the holders of credentials known to `sessionRegistry()` and `maximumSessions`. */
export interface RememberedDevices {
  /** Notes that this browser was given a credential, or has used it, and ties its session to it. */
  remember(username: string, credential: DeviceCredential): Promise<void>;
  /**
   * Ends a credential, and its sessions other than this request's. It is refused from now on, unless
   * `isDeleted` says that there is no need to.
   */
  forget(username: string, id: string, options?: { readonly isDeleted?: boolean }): Promise<void>;
}
