export const prerender = true;
export const load = () => ({ text: 'About us' });
