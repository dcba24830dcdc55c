'use server';
import { redirect } from 'next/navigation';
import { currentUser, login, logout, UsernamePasswordAuthenticationToken } from 'wardkeep';
import { action, manager } from '../security.js';

export const raise = action(async () => `secret raise by ${currentUser().username}`, {
  preAuthorize: "hasRole('ADMIN')",
});

export const signIn = action(
  async (form) => {
    const { username, password } = Object.fromEntries(form);
    const token = UsernamePasswordAuthenticationToken.unauthenticated(username, password);
    await login(await manager.authenticate(token));
    if (form.has('leave')) redirect('/me');
  },
  { preAuthorize: 'permitAll' },
);

export const signOut = action(async () => void (await logout()), { preAuthorize: 'permitAll' });
