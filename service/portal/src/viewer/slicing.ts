import { clamp } from "@mantine/hooks";
import { sideOf } from "./geometry";
import type { Axis, Volume } from "./volumes";

/** The slices that any of the volumes has, and the one to show: by default the middle of what all have. */
export function slicing(volumes: Volume[], axis: Axis, chosen: number | null) {
  const sides = volumes.map((volume) => sideOf(volume, axis));
  const firsts = sides.map(({ first }) => first);
  const lasts = sides.map(({ first, count }) => first + count - 1);
  const [first, last] = [Math.min(...firsts), Math.max(...lasts)];
  const middle = Math.ceil((Math.max(...firsts) + Math.min(...lasts)) / 2);
  return { first, last, slice: clamp(Math.round(chosen ?? middle), first, last) };
}
