import { sharedByCopies } from '../package-copies.js';

/** A clock that was set back by more than this is believed. */
const MAX_AHEAD_MS = 1000;

const latest = sharedByCopies('sign-in-time', () => ({ signIn: 0, cutOff: 0 }));

/** The time for a login that starts now: after this process's cut-offs, even within a millisecond. */
export function signInTime(): number {
  return (latest.signIn = notBefore(latest.cutOff + 1));
}

/** The time up to which a revocation ends logins: not before any that this process has started. */
export function cutOffTime(): number {
  return (latest.cutOff = notBefore(Math.max(latest.signIn, latest.cutOff)));
}

function notBefore(time: number): number {
  const now = Date.now();
  return time > now && time - now <= MAX_AHEAD_MS ? time : now;
}
