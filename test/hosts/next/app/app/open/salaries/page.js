import { page, salaries } from '../../../security.js';

export default page(async () => <h1>{await salaries()}</h1>);
