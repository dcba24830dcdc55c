export default async function Preview({ params }) {
  return <h1>{`secret preview of ${(await params).name}`}</h1>;
}
