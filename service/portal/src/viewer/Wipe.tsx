import { clamp } from "@mantine/hooks";
import { ChevronsLeftRight } from "lucide-react";
import type { PointerEvent } from "react";

const KEYS: Record<string, number> = {
  ArrowLeft: -2,
  ArrowDown: -2,
  ArrowRight: 2,
  ArrowUp: 2,
  Home: -100,
  End: 100,
};

/** The edge between two pictures, at `percent` of their width. */
export function Wipe({ percent, onChange }: { percent: number; onChange: (percent: number) => void }) {
  const move = (to: number) => onChange(clamp(Math.round(to * 10) / 10, 0, 100));

  function drag({ currentTarget, pointerId, clientX }: PointerEvent) {
    const box = currentTarget.parentElement?.getBoundingClientRect();
    if (box && currentTarget.hasPointerCapture(pointerId)) move((100 * (clientX - box.left)) / box.width);
  }

  return (
    <div
      className="wipe"
      role="slider"
      tabIndex={0}
      aria-label="Position of the wipe"
      aria-valuenow={percent}
      style={{ left: `${percent}%` }}
      onPointerDown={({ currentTarget, pointerId }) => currentTarget.setPointerCapture(pointerId)}
      onPointerMove={drag}
      onKeyDown={({ key }) => move(percent + (KEYS[key] ?? 0))}
    >
      <ChevronsLeftRight size={28} />
    </div>
  );
}
