import { forPath } from '../../../security.js';

export default async function Realms() {
  const [staff, other] = await Promise.all(
    ['/staff', '/'].map((one) => forPath(one).currentUser()),
  );
  return <h1>{`${staff?.username} and ${other?.username}`}</h1>;
}
