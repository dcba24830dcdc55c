import { currentUser } from '../../../../security.js';

export const generateStaticParams = () => [{ id: 'built' }];

export default async function Cached() {
  return <h1>{`Hello ${(await currentUser())?.username}`}</h1>;
}
