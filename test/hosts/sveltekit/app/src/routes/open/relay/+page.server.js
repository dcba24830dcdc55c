export async function load({ fetch }) {
  const response = await fetch('/payroll/__data.json');
  return { text: `Relayed ${response.status} ${await response.text()}` };
}
