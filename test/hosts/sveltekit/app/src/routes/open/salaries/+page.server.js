import { salaries } from '$lib/server/salaries.js';

export const load = async () => ({ text: await salaries() });
export const actions = { default: load };
