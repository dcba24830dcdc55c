import { salaries } from '../salaries.server.js';

export const loader = async () => new Response(await salaries());
