import Link from 'next/link';
import { currentUser } from '../security.js';
import { signIn, signOut } from './actions.js';
import { RaiseForm } from './raise-form.js';

export default async function Home() {
  const user = await currentUser();
  return (
    <main>
      <h1>{`Hello ${user?.username ?? 'stranger'}`}</h1>
      {['/payroll', '/admin/x', '/console/x'].map((href) => (
        <Link key={href} href={href}>
          {href}
        </Link>
      ))}
      <RaiseForm />
      <form action={signIn}>
        <input name="username" />
        <input name="password" type="password" />
        <input name="leave" type="checkbox" />
        <button>Sign in</button>
      </form>
      <form action={signOut}>
        <button id="sign-out">Sign out</button>
      </form>
    </main>
  );
}
