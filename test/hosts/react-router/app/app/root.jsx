import { useEffect } from 'react';
import { isRouteErrorResponse, Link, Outlet, Scripts } from 'react-router';

export function Layout({ children }) {
  useEffect(() => void (document.body.dataset.ready = 'yes'), []);
  return (
    <html lang="en">
      <body>
        {['/about', '/me', '/admin?tab=1', '/admin/', '/handbook', '/open/salaries'].map((to) => (
          <Link key={to} to={to}>
            {to}
          </Link>
        ))}
        {children}
        <Scripts />
      </body>
    </html>
  );
}

export default function App() {
  return <Outlet />;
}

export function ErrorBoundary({ error }) {
  return <h1>{`Error ${isRouteErrorResponse(error) ? error.status : 'unexpected'}`}</h1>;
}
