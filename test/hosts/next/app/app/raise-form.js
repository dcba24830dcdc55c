'use client';
import { useActionState } from 'react';
import { raise } from './actions.js';

export function RaiseForm() {
  const [result, submit] = useActionState(raise, '');
  return (
    <form action={submit}>
      <button id="raise">Raise</button>
      <output>{result}</output>
    </form>
  );
}
