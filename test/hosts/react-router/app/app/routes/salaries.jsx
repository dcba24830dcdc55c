import { salaries } from '../salaries.server.js';

export const loader = () => salaries();
export const action = () => salaries();

export default function Page({ loaderData }) {
  return <h1>{loaderData}</h1>;
}
