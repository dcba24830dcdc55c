export default function Payroll() {
  return <h1>secret payroll</h1>;
}
