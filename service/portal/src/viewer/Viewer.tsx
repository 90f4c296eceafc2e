import { clamp } from "@mantine/hooks";
import { useState } from "react";
import { Curves, Profile } from "./curves";
import { chosenDisplay, type Display, displaysOf } from "./displays";
import { planeOf, usefulAxes } from "./geometry";
import { handleKey } from "./keys";
import { Levels } from "./Levels";
import { Pane, type Shown } from "./Pane";
import { Slices } from "./Slices";
import { type Choice, Strip } from "./Strip";
import { slicing } from "./slicing";
import { Toolbar } from "./Toolbar";
import type { Probe } from "./useGestures";
import { useLook } from "./useLook";
import type { Viewing } from "./view";
import type { Axis, Source } from "./volumes";
import { Wipe } from "./Wipe";

interface Props extends Viewing {
  /** Two are linked in zoom, slice and window. */
  sources: Source[];
  /** Lays two sources over each other, in place of side by side. */
  wipe?: { percent: number; onChange: (percent: number) => void };
  /** Fixes the axis, and names the planes across it. */
  fixed?: { axis: Axis; noun: string };
  choice?: Choice;
}

export function Viewer({ sources, wipe, fixed, choice, view, change }: Props) {
  const [probe, setProbe] = useState<Probe>();
  const displays = sources.map(({ volumes }) => chosenDisplay(volumes, view));
  const { look, histograms, error } = useLook(displays, view);
  const display = displays.at(-1) as Display;
  const grids = displays.map(({ grid }) => grid);

  const axes = fixed ? [fixed.axis] : choice ? ["z" as const] : usefulAxes(display.grid);
  const axis = axes.find((one) => one === view.axis) ?? axes[0] ?? (display.grid.shape[0] > 1 ? "y" : "z");
  const { first, last, slice } = slicing(
    grids,
    axis,
    choice ? display.grid.first_slice + choice.picked : view.slice,
  );
  const shown = displays.map((one, index): Shown => {
    const plane = planeOf(one.grid, axis, slice);
    const own = plane.index + (axis === "z" ? one.grid.first_slice : 0);
    return {
      display: one,
      plane,
      label: `${sources[index]?.label}${own === slice ? "" : ` (nearest slice: ${own})`}`,
    };
  });
  const { plane } = shown.at(-1) as Shown;
  const pictorial = Boolean(fixed) || (plane.down.count > 1 && plane.across.count > 1);
  const angle = axis === "z" ? display.grid.angles_deg?.[slice] : undefined;

  function step(planes: number) {
    if (choice) choice.onPick(clamp(slice + planes, first, last) - first);
    else change((old) => ({ slice: clamp(slicing(grids, axis, old.slice).slice + planes, first, last) }));
  }

  return (
    <div className="viewer card">
      <Toolbar
        displays={displaysOf(sources.at(-1)?.volumes ?? [], view)}
        {...{ display, axes, axis, pictorial, view, change }}
      />
      {pictorial ? (
        <div className="stage" data-wiped={Boolean(wipe)}>
          <div
            className="panes"
            role="application"
            aria-label="Viewer. The arrow keys step through the slices; plus and minus zoom."
            // biome-ignore lint/a11y/noNoninteractiveTabindex: an application takes the keyboard.
            tabIndex={0}
            onKeyDown={(event) => handleKey(event, { view, change }, plane, axes, step)}
          >
            {shown.map((one, index) => (
              <Pane
                key={index ? "second" : "first"}
                {...{ ...one, view, change, look, error, probe }}
                loupe={Boolean(choice)}
                style={
                  wipe && {
                    clipPath: index ? `inset(0 0 0 ${wipe.percent}%)` : `inset(0 ${100 - wipe.percent}% 0 0)`,
                  }
                }
                onProbe={setProbe}
                onStep={step}
              />
            ))}
          </div>
          {wipe && <Wipe {...wipe} />}
        </div>
      ) : (
        <div className="curves">
          <Curves shown={shown} />
        </div>
      )}
      {pictorial && view.line.length === 4 && (
        <div className="profile">
          <Profile shown={shown} ends={view.line} />
        </div>
      )}
      {choice && <Strip {...(shown[0] as Shown)} {...{ choice, pictorial, view, look }} />}
      {(pictorial || choice) && (
        <div className="footer">
          {!choice && last > first && (
            <Slices
              noun={fixed?.noun ?? "Slice"}
              {...{ first, last, slice, angle }}
              onChange={(to) => change({ slice: to })}
            />
          )}
          {choice && <div className="again">{choice.actions}</div>}
          {look && pictorial && <Levels {...{ histograms, look, view, change }} />}
        </div>
      )}
    </div>
  );
}
