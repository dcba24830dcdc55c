import { RaiseForm } from '../../raise-form.js';

export default async function Admin({ params }) {
  return (
    <main>
      <h1>{`secret ${(await params).name}`}</h1>
      <RaiseForm />
    </main>
  );
}
