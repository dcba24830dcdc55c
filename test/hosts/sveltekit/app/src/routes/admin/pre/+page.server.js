export const prerender = process.env.PRERENDER_ADMIN === 'yes';
export const load = () => ({ text: 'secret page' });
