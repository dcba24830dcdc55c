// Only type-checked: an augmentation made from CommonJS must reach the library's own types.
import type { GrantedAuthority } from 'wardkeep';

declare module 'wardkeep' {
  interface Register {
    authority: 'ROLE_ADMIN' | 'ROLE_USER';
  }
}

export const known: GrantedAuthority = 'ROLE_ADMIN';
// @ts-expect-error -- not registered
export const unknown: GrantedAuthority = 'ROLE_OTHER';
