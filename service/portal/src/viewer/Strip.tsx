import { useElementSize } from "@mantine/hooks";
import type { ReactNode } from "react";
import { centredAt, detailHeight, planeOf } from "./geometry";
import type { Shown } from "./Pane";
import type { Look } from "./paint";
import { usePicture } from "./usePicture";
import type { View } from "./view";

/** A volume whose planes are one slice at several values of a parameter. */
export interface Choice {
  title: string;
  labels: string[];
  picked: number;
  onPick: (index: number) => void;
  actions?: ReactNode;
}

interface Props extends Shown {
  view: View;
  look: Look | undefined;
}

function Detail({ display, plane, view, look }: Props) {
  const { ref, ...screen } = useElementSize<HTMLDivElement>();
  const placing = centredAt(plane, view, screen, screen.height / detailHeight(plane, view));
  const { canvas, loading } = usePicture({ display, plane, placing, screen, look, peaks: view.peaks });
  return (
    <div ref={ref} className="detail" aria-busy={loading}>
      <canvas ref={canvas} />
    </div>
  );
}

export function Strip({ choice, pictorial, ...shown }: Props & { choice: Choice; pictorial: boolean }) {
  const { grid } = shown.display;
  return (
    <fieldset className="strip" aria-label={choice.title}>
      {choice.labels.map((label, index) => (
        <button
          key={label}
          type="button"
          aria-pressed={index === choice.picked}
          onClick={() => choice.onPick(index)}
        >
          {pictorial && <Detail {...shown} plane={planeOf(grid, "z", grid.first_slice + index)} />}
          <span>{label}</span>
        </button>
      ))}
    </fieldset>
  );
}
