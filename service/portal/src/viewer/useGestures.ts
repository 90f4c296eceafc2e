import { clamp } from "@mantine/hooks";
import { useGesture } from "@use-gesture/react";
import type { RefObject } from "react";
import { centred, type Placing, type Plane, shareAt, zoomed } from "./geometry";
import type { Viewing } from "./view";

export type Probe = [x: number, y: number] | undefined;

interface Scene extends Viewing {
  plane: Plane;
  placing: Placing;
  onStep: (planes: number) => void;
  onProbe: (probe: Probe) => void;
}

/** Dragging pans, or draws the profile's line; the wheel and two fingers zoom; with Shift the wheel steps. */
export function useGestures(
  target: RefObject<HTMLElement | null>,
  { plane, placing, view, change, onStep, onProbe }: Scene,
) {
  function at([x = 0, y = 0]: number[]) {
    const box = target.current?.getBoundingClientRect() as DOMRect;
    return shareAt(plane, placing, x - box.left, y - box.top);
  }

  useGesture(
    {
      onDrag: ({ delta: [right, down], initial, xy, pinching, tap, shiftKey }) => {
        if (tap) return onProbe(at(xy));
        if (pinching) return;
        if (view.line.length && !shiftKey) {
          return change({ line: [...at(initial), ...at(xy)].map((share) => clamp(share, 0, 1)) });
        }
        const [across, along] = [
          right / placing.dx / plane.across.count,
          down / placing.dy / plane.down.count,
        ];
        change(({ x, y }) => centred(x - across, y - along));
      },
      onPinch: ({ da: [distance], origin, memo = distance }) => {
        change((old) => zoomed(old, distance / memo || 1, at(origin)));
        return distance;
      },
      onWheel: ({ event, last, delta: [right, down] }) => {
        if (last) return;
        event.preventDefault();
        if (event.shiftKey) return onStep(Math.sign(down || right));
        const point = at([event.clientX, event.clientY]);
        change((old) => zoomed(old, Math.exp(-down / (event.ctrlKey ? 100 : 400)), point));
      },
      onPointerMove: ({ event }) => onProbe(at([event.clientX, event.clientY])),
      onPointerLeave: ({ event }) => event.pointerType === "mouse" && onProbe(undefined),
    },
    {
      target,
      eventOptions: { passive: false },
      drag: { filterTaps: true, pointer: { keys: false } },
      pinch: { pinchOnWheel: false },
    },
  );
}
