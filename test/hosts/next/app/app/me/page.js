import { csrfToken, currentUser } from 'wardkeep';
import { page } from '../../security.js';

export default page(async () => (
  <form method="post" action="/logout">
    <h1>{`You are ${currentUser().username}`}</h1>
    <input type="hidden" name="_csrf" value={await csrfToken()} />
  </form>
));
