import { csrfToken } from 'wardkeep';
import { page } from '../../../security.js';

export default page(async () => (
  <form method="post" action="/login">
    <input type="hidden" name="_csrf" value={await csrfToken()} />
    <input name="username" />
    <input name="password" type="password" />
  </form>
));
