/**
 * A tar archive as a blob that only refers to its files. Libraries for this give streams, whose length is
 * unknown and which cannot be resumed in the middle; a blob can be sliced anywhere, and copies nothing.
 */

const BLOCK = 512;
const LARGEST_PLAIN_SIZE = 8 ** 11 - 1;
const encode = (text: string) => new TextEncoder().encode(text);
const padding = (size: number) => new Uint8Array((BLOCK - (size % BLOCK)) % BLOCK);

function header(type: "0" | "x", size: number): Uint8Array<ArrayBuffer> {
  const block = new Uint8Array(BLOCK);
  const fields = {
    0: "file",
    100: "0000644",
    124: size.toString(8),
    148: " ".repeat(8),
    156: type,
    257: "ustar\u000000",
  };
  for (const [offset, text] of Object.entries(fields)) block.set(encode(text), Number(offset));
  const checksum = block.reduce((sum, byte) => sum + byte, 0);
  block.set(encode(`${checksum.toString(8).padStart(6, "0")}\0`), 148);
  return block;
}

/** A pax record starts with its own length in bytes. */
function record(key: string, value: string | number): string {
  const rest = ` ${key}=${value}\n`;
  const bytes = encode(rest).length;
  return `${bytes + String(bytes + String(bytes).length).length}${rest}`;
}

export interface Entry {
  path: string;
  file: File;
}

export function tar(entries: Entry[]): Blob {
  const parts = entries.flatMap(({ path, file }) => {
    const records = encode(record("path", path) + record("size", file.size));
    const extended = [header("x", records.length), records, padding(records.length)];
    return [...extended, header("0", Math.min(file.size, LARGEST_PLAIN_SIZE)), file, padding(file.size)];
  });
  return new Blob([...parts, new Uint8Array(2 * BLOCK)]);
}
