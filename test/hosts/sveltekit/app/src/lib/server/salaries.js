import { secured } from 'wardkeep';

export const salaries = secured(async () => 'secret salaries', {
  preAuthorize: "hasRole('ADMIN')",
});
