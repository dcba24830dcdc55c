export const POST = () => new Response('secret');
