/**
 * Whether this is Cloudflare's runtime. It has no threads, and it drops the timers of a request
 * whose client has left: a hash that paused there would keep its place in the queue for good.
 */
export const IS_WORKERD =
  (globalThis as { navigator?: { userAgent?: string } }).navigator?.userAgent ===
  'Cloudflare-Workers';
