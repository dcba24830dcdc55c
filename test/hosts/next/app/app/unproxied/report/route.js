import { route } from '../../../security.js';

export const GET = route(() => new Response('secret report'));
