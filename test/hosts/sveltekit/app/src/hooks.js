export function reroute({ url }) {
  return url.pathname.replace(/^\/de(?=\/)/, '');
}
