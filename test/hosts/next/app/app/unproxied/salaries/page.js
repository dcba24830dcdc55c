import { page } from '../../../security.js';

export default page(async () => <h1>secret salaries</h1>, { preAuthorize: "hasRole('ADMIN')" });
