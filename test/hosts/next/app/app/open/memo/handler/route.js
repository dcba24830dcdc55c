import { route } from '../../../../security.js';
import { cached } from '../cached.js';

export const GET = route(
  async ({ nextUrl }) => new Response(`<h1>${await cached[nextUrl.searchParams.get('way')]()}`),
);
