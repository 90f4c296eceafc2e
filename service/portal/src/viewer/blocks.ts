/** Fetching windows of planes, and keeping the latest in memory. */
import { cache } from "../api/cache";
import { request } from "../api/client";

const KEPT_BYTES = 2 ** 28;

/** Values by (channel, row, column). */
export interface Block {
  rows: number;
  columns: number;
  channels: Float32Array[];
}

function parseNpy(buffer: ArrayBuffer): Block {
  const start = 10 + new DataView(buffer).getUint16(8, true);
  const shape = /\((\d+), (\d+), (\d+)\)/.exec(new TextDecoder().decode(buffer.slice(10, start)));
  const [count = 0, rows = 0, columns = 0] = shape?.slice(1).map(Number) ?? [];
  const size = rows * columns;
  const channels = Array.from(
    { length: count },
    (_, index) => new Float32Array(buffer, start + 4 * size * index, size),
  );
  return { rows, columns, channels };
}

const kept = new Map<string, { block: Promise<Block>; bytes: number }>();

function forgetOldest() {
  let total = [...kept.values()].reduce((sum, { bytes }) => sum + bytes, 0);
  for (const [url, { bytes }] of kept) {
    if (total <= KEPT_BYTES) return;
    kept.delete(url);
    total -= bytes;
  }
}

/** For a scan that is read again, and may then have other frames. */
export function forgetArrays(owner: string) {
  cache.removeQueries({ predicate: ({ queryKey }) => `${queryKey[0]}`.startsWith(`${owner}/arrays`) });
  kept.clear();
}

export function loadBlock(url: string): Promise<Block> {
  const entry = kept.get(url) ?? {
    bytes: 0,
    block: request(url)
      .then((response) => response.arrayBuffer())
      .then((buffer): Block => {
        entry.bytes = buffer.byteLength;
        forgetOldest();
        return parseNpy(buffer);
      })
      .catch((error) => {
        kept.delete(url);
        throw error;
      }),
  };
  kept.delete(url);
  kept.set(url, entry);
  return entry.block;
}
