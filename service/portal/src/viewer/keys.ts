import type { KeyboardEvent } from "react";
import { centred, type Plane, zoomed } from "./geometry";
import { FIT, type View, type Viewing } from "./view";
import type { Axis } from "./volumes";

export const ZOOM_STEP = 1.5;
const PAN = 0.1;
const STEPS: Record<string, number> = {
  ArrowRight: 1,
  ArrowUp: 1,
  ArrowLeft: -1,
  ArrowDown: -1,
  PageUp: 10,
  PageDown: -10,
  End: 1e9,
  Home: -1e9,
};
const PANS: Record<string, [number, number]> = {
  ArrowRight: [1, 0],
  ArrowLeft: [-1, 0],
  ArrowDown: [0, 1],
  ArrowUp: [0, -1],
};

export const turned = (axis: string): Partial<View> => ({ ...FIT, axis, slice: null, line: [] });

/** Takes the profile's line away, or lays one across the middle of what is shown. */
export function toggledLine({ line, x, y, zoom }: View): Partial<View> {
  const reach = 0.45 / zoom;
  return { line: line.length ? [] : [Math.max(x - reach, 0), y, Math.min(x + reach, 1), y] };
}

export function handleKey(
  event: KeyboardEvent,
  { change }: Viewing,
  plane: Plane,
  axes: Axis[],
  step: (planes: number) => void,
) {
  const { key, shiftKey } = event;
  const [pan, planes] = [shiftKey && PANS[key], STEPS[key]];
  if (event.ctrlKey || event.metaKey || event.altKey) return;
  if (pan) {
    const down = plane.flipped ? -pan[1] : pan[1];
    change(({ x, y, zoom }) => centred(x + (PAN * pan[0]) / zoom, y + (PAN * down) / zoom));
  } else if (planes) step(planes);
  else if (key === "+" || key === "=") change((view) => zoomed(view, ZOOM_STEP));
  else if (key === "-") change((view) => zoomed(view, 1 / ZOOM_STEP));
  else if (key === "0") change(FIT);
  else if (key.toLowerCase() === "p") change(toggledLine);
  else if (axes.includes(key.toLowerCase() as Axis)) change(turned(key.toLowerCase()));
  else return;
  event.preventDefault();
}
