/** How many slots a Redis cluster has. */
const SLOT_COUNT = 16_384;

let tags: string[] | undefined;

/** The cluster slot of the keys with this ASCII hash tag: CRC-16/XMODEM, as Redis specifies. */
export function slotOf(tag: string): number {
  let crc = 0;
  for (let at = 0; at < tag.length; at++) {
    crc ^= tag.charCodeAt(at) << 8;
    for (let bit = 0; bit < 8; bit++) crc = ((crc << 1) ^ (crc & 0x8000 ? 0x1021 : 0)) & 0xffff;
  }
  return crc % SLOT_COUNT;
}

/** For each slot, the lowest number that leads there as a hash tag. Stored keys depend on it. */
export function slotTags(): readonly string[] {
  if (tags) return tags;
  tags = new Array<string>(SLOT_COUNT).fill('');
  for (let number = 0, missing = SLOT_COUNT; missing > 0; number++) {
    const slot = slotOf(String(number));
    if (tags[slot] !== '') continue;
    tags[slot] = String(number);
    missing--;
  }
  return tags;
}
