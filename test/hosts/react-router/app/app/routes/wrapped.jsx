import { salaries } from '../salaries.server.js';

export const middleware = [async () => void (await salaries())];
export const loader = () => 'secret behind middleware';

export default function Page({ loaderData }) {
  return <h1>{loaderData}</h1>;
}
