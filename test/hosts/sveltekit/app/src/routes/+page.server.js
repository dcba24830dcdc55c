import { csrfToken } from 'wardkeep';

export const load = async () => ({ token: await csrfToken() });
