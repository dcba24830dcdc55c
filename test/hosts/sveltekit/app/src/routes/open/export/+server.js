import { salaries } from '$lib/server/salaries.js';

export const GET = async () => new Response(await salaries());
