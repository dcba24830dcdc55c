import { route, salaries } from '../../../security.js';

export const GET = route(async () => new Response(await salaries()));
export const POST = route(async (request) => new Response(`secret ${await request.text()}`));
