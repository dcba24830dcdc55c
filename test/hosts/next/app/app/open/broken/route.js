import { route } from '../../../security.js';

export const GET = route(() => Promise.reject(new Error('Broken on purpose')));
