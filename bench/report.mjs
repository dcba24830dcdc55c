/** The value that `fraction` of the samples do not exceed. */
export function quantile(samples, fraction) {
  const sorted = [...samples].sort((a, b) => a - b);
  return sorted[Math.round(fraction * (sorted.length - 1))];
}

export const median = (samples) => quantile(samples, 0.5);

const figure = (value) =>
  String(Math.abs(value) >= 100 ? Math.round(value) : Number(value.toPrecision(3)));

/** The median, with the middle half of the samples in brackets. */
export function withSpread(samples) {
  return `${figure(median(samples))} (${figure(quantile(samples, 0.25))} to ${figure(quantile(samples, 0.75))})`;
}

/** Prints a Markdown table from objects with the same keys. */
export function printTable(title, rows) {
  const line = (cells) => `| ${cells.join(' | ')} |`;
  const columns = Object.keys(rows[0]);
  const lines = [columns, columns.map(() => '---'), ...rows.map(Object.values)].map(line);
  console.log(`\n### ${title}\n\n${lines.join('\n')}`);
}

/** Each round's sample over the other's of the same round, which met the same machine. */
const ratios = (ours, theirs) => ours.map((sample, round) => sample / theirs[round]);

/** The ratio of two costs, with its spread. */
export const comparison = (ours, theirs) => withSpread(ratios(ours, theirs));

/** A row of the table of targets: the median ratio must not pass `limit`. */
export function target(work, ours, theirs, against, limit) {
  const ratio = ratios(ours, theirs);
  return {
    Work: work,
    'Wardkeep, µs': withSpread(ours),
    Against: against,
    'That, µs': withSpread(theirs),
    Ratio: withSpread(ratio),
    Target: `≤ ${figure(limit)}`,
    Met: median(theirs) <= 0 ? 'too noisy' : median(ratio) <= limit ? 'yes' : '**no**',
  };
}
