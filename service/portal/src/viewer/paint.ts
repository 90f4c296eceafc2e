/** From values to pixels. */
import type { Block } from "./blocks";
import { rampOf, tableOf } from "./colours";
import type { Layer } from "./displays";
import { direction, type Placing } from "./geometry";
import type { Patch } from "./usePatch";
import type { Limits } from "./view";

export interface Look {
  windows: Record<string, Limits>;
  map: string;
  blend: number;
}

function coloured(values: Float32Array, layer: Layer, look: Look): Uint32Array<ArrayBuffer> {
  const [low, high] = look.windows[layer.key] ?? [0, 1];
  const table = new Uint32Array(tableOf(rampOf(layer.ink, look.map)).buffer);
  const [pixels, gain] = [new Uint32Array(values.length), 256 / (high - low)];
  for (let index = 0; index < values.length; index++) {
    const level = ((values[index] as number) - low) * gain;
    pixels[index] = table[level >= 255 ? 255 : level > 0 ? level | 0 : 0] as number;
  }
  return pixels;
}

/** The layers as one picture: primaries add up, and anatomy shows through activity. */
export function compose({ display, blocks }: Patch, look: Look): OffscreenCanvas {
  const { rows, columns } = blocks[0] as Block;
  const [pixels, ...others] = display.layers.map(
    (layer, index) =>
      new Uint8ClampedArray(coloured(blocks[index]?.channels[0] as Float32Array, layer, look).buffer),
  ) as [Uint8ClampedArray<ArrayBuffer>, ...Uint8ClampedArray[]];
  const [own, added] = display.sort === "fusion" ? [look.blend, 1 - look.blend] : [1, 1];
  for (const other of others) {
    for (let index = 0; index < pixels.length; index++) {
      pixels[index] = own * (pixels[index] as number) + added * (other[index] as number);
    }
  }
  const canvas = new OffscreenCanvas(columns, rows);
  canvas.getContext("2d")?.putImageData(new ImageData(pixels, columns, rows), 0, 0);
  return canvas;
}

export function drawPicture(
  context: CanvasRenderingContext2D,
  picture: OffscreenCanvas,
  { region }: Patch,
  { x, y, dx, dy }: Placing,
) {
  context.save();
  context.transform(dx, 0, 0, dy, x, y);
  // Enlarged voxels stay squares, so that nothing is shown that was not computed.
  context.imageSmoothingEnabled = Math.min(dx, Math.abs(dy)) * region.step < 3;
  context.imageSmoothingQuality = "medium";
  const { left, top, width, height, step } = region;
  context.drawImage(picture, 0, 0, width / step, height / step, left, top, width, height);
  context.restore();
}

/** Each peak as a stroke through its voxel, projected on the plane. One of size `largest` fills the voxel. */
export function drawPeaks(
  context: CanvasRenderingContext2D,
  { display, plane, region, blocks }: Patch,
  { x, y, dx, dy }: Placing,
  largest: number,
) {
  const block = blocks[display.layers.length];
  if (!block) return;
  const [across, down] = [
    direction(display.grid, plane.across.axis),
    direction(display.grid, plane.down.axis),
  ];
  const reach = 0.48 * Math.min(dx, Math.abs(dy));
  context.beginPath();
  for (let first = 0; first + 2 < block.channels.length; first += 3) {
    for (let index = 0; index < block.rows * block.columns; index++) {
      const vector = [0, 1, 2].map((part) => block.channels[first + part]?.[index] ?? 0);
      const size = Math.hypot(...vector);
      if (!size) continue;
      const scale = (reach * Math.sqrt(Math.min(size / largest, 1))) / size;
      const part = (unit: number[]) =>
        scale * vector.reduce((sum, value, i) => sum + value * (unit[i] ?? 0), 0);
      const [right, below] = [part(across), part(down) * Math.sign(dy)];
      const middleX = x + dx * (region.left + (index % block.columns) + 0.5);
      const middleY = y + dy * (region.top + Math.floor(index / block.columns) + 0.5);
      context.moveTo(middleX - right, middleY - below);
      context.lineTo(middleX + right, middleY + below);
    }
  }
  const width = Math.min(Math.max(reach / 6, 0.9), 3);
  // A dark edge keeps a white stroke visible on a bright voxel.
  Object.assign(context, { strokeStyle: "rgb(0 0 0 / 0.35)", lineWidth: 2.2 * width }).stroke();
  Object.assign(context, { strokeStyle: "white", lineWidth: width }).stroke();
}
