import { currentUser } from 'wardkeep';

export const load = () => ({ text: `Hello ${currentUser().username}` });
