export const loader = () => 'secret settings';
export const action = () => 'secret saved';

export default function Page({ loaderData }) {
  return <h1>{loaderData}</h1>;
}
