import { csrfToken } from 'wardkeep';
import { useFetcher } from 'react-router';

export const loader = async () => ({ token: await csrfToken() });

export default function Home({ loaderData }) {
  const fetcher = useFetcher();
  return (
    <fetcher.Form method="post" action="/admin">
      <h1>{fetcher.data ?? 'Welcome'}</h1>
      <input type="hidden" name="_csrf" value={loaderData.token} />
      <button>Save</button>
    </fetcher.Form>
  );
}
