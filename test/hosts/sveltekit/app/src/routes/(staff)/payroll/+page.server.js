export const load = () => ({ text: 'secret payroll' });
export const actions = { default: () => ({ text: 'secret saved' }) };
