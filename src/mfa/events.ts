import {
  AnonymousAuthenticationToken,
  SecurityContextHolder,
  type SecurityEventMap,
} from '../core/index.js';
import { publishEvent } from '../plugin/index.js';

/** Tells the listeners that one of a user's factors has changed, and who the caller is. */
export function publishChange(
  username: string,
  kind: string,
  change: SecurityEventMap['factor-change']['change'],
): void {
  const authentication =
    SecurityContextHolder.getContext().authentication ?? new AnonymousAuthenticationToken();
  publishEvent('factor-change', { username, kind, change, authentication });
}
