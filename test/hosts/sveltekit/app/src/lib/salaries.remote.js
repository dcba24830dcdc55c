import { query } from '$app/server';
import { salaries } from '$lib/server/salaries.js';

export const getSalaries = query(() => salaries());
