import { currentUser } from 'wardkeep';

export const loader = () => `Hello ${currentUser().username}`;

export default function Page({ loaderData }) {
  return <h1>{loaderData}</h1>;
}
