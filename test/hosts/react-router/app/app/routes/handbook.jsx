export const loader = () => 'secret handbook';

export default function Page({ loaderData }) {
  return <h1>{loaderData}</h1>;
}
