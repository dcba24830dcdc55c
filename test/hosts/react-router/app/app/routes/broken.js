export function loader() {
  throw new Error('The database is down');
}
