import { page } from '../../../security.js';
import { cached } from './cached.js';

export default page(async ({ searchParams }) => (
  <h1>{await cached[(await searchParams).way]()}</h1>
));
