/** The reversed polynomial of CRC-32C. */
export const castagnoli = 0x82f63b78;

const tables = new Map<number, Uint32Array>();

function tableFor(polynomial: number): Uint32Array {
  const known = tables.get(polynomial);
  if (known) return known;
  const table = Uint32Array.from({ length: 256 }, (_, byte) => {
    let value = byte;
    for (let bit = 0; bit < 8; bit++) value = value & 1 ? polynomial ^ (value >>> 1) : value >>> 1;
    return value;
  });
  tables.set(polynomial, table);
  return table;
}

/** The checksum of `bytes`, going on from `previous`. */
export function crc32(polynomial: number, bytes: Uint8Array, previous = 0): number {
  const table = tableFor(polynomial);
  let crc = ~previous;
  for (let index = 0; index < bytes.length; index++)
    crc = (table[(crc ^ (bytes[index] as number)) & 255] as number) ^ (crc >>> 8);
  return ~crc >>> 0;
}
