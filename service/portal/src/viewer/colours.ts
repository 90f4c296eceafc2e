import {
  interpolateCividis,
  interpolateInferno,
  interpolateMagma,
  interpolateRdBu,
  interpolateTurbo,
  interpolateViridis,
} from "d3-scale-chromatic";
import type { Display, Ink } from "./displays";
import type { View } from "./view";

type Ramp = (share: number) => string;
const grey: Ramp = (share) => `rgb(${Array(3).fill(Math.round(255 * share))})`;

export const COLOUR_MAPS: Record<string, Ramp> = {
  Grey: grey,
  Inverted: (share) => grey(1 - share),
  Viridis: interpolateViridis,
  Inferno: interpolateInferno,
  Magma: interpolateMagma,
  Cividis: interpolateCividis,
  Turbo: interpolateTurbo,
  "Blue to red": (share) => interpolateRdBu(1 - share),
};
const INKS: Record<Exclude<Ink, "map">, Ramp> = {
  grey,
  red: (share) => `rgb(${255 * share},0,0)`,
  green: (share) => `rgb(0,${255 * share},0)`,
  // Pure blue is too dark to see on black.
  blue: (share) => `rgb(0,${70 * share},${255 * share})`,
};

export function colourMapOf(display: Display, view: View): string {
  if (Object.hasOwn(COLOUR_MAPS, view.colours)) return view.colours;
  return display.sort === "fusion" ? "Inferno" : "Grey";
}

export const rampOf = (ink: Ink, map: string): Ramp =>
  ink === "map" ? (COLOUR_MAPS[map] ?? grey) : INKS[ink];

export function gradient(ramp: Ramp): string {
  return `linear-gradient(to right, ${Array.from({ length: 17 }, (_, index) => ramp(index / 16))})`;
}

const tables = new Map<Ramp, Uint8ClampedArray>();

/** 256 colours, as red, green, blue and alpha. */
export function tableOf(ramp: Ramp): Uint8ClampedArray {
  const known = tables.get(ramp);
  if (known) return known;
  const context = new OffscreenCanvas(256, 1).getContext("2d") as OffscreenCanvasRenderingContext2D;
  for (let level = 0; level < 256; level++) {
    context.fillStyle = ramp(level / 255);
    context.fillRect(level, 0, 1, 1);
  }
  const table = context.getImageData(0, 0, 256, 1).data;
  tables.set(ramp, table);
  return table;
}
