/**
 * Cuts a list into few batches, each a power of two long. Statements then come in ten shapes at
 * most, so they do not fill the server's limited room for prepared statements.
 */
export function* inBatches<T>(items: readonly T[]): Generator<T[]> {
  for (let start = 0, size = 512; start < items.length; start += size) {
    while (size > items.length - start) size /= 2;
    yield items.slice(start, start + size);
  }
}

/** `?, ?, ?`, with one for each item. */
export function placeholders(items: readonly unknown[], each = '?'): string {
  return items.map(() => each).join(', ');
}
