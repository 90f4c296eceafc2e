import { Loader } from "@mantine/core";
import { useElementSize } from "@mantine/hooks";
import type { CSSProperties } from "react";
import type { Display } from "./displays";
import { type Plane, place } from "./geometry";
import { Line, Loupe, Readout, ScaleBar } from "./marks";
import type { Look } from "./paint";
import { type Probe, useGestures } from "./useGestures";
import { usePicture } from "./usePicture";
import type { Viewing } from "./view";

/** One source, as it is shown now. */
export interface Shown {
  label: string;
  display: Display;
  plane: Plane;
}

interface Props extends Shown, Viewing {
  look: Look | undefined;
  error?: Error;
  probe: Probe;
  /** Whether a strip shows its middle enlarged. */
  loupe: boolean;
  style?: CSSProperties;
  onProbe: (probe: Probe) => void;
  onStep: (planes: number) => void;
}

export function Pane(props: Props) {
  const { label, display, plane, view, look, probe, loupe, style } = props;
  const { ref, ...screen } = useElementSize<HTMLDivElement>();
  const placing = place(plane, view, screen);
  const { canvas, patch, loading, roomy, ...picture } = usePicture({
    display,
    plane,
    placing,
    screen,
    look,
    peaks: view.peaks,
  });
  useGestures(canvas, { ...props, placing });
  const error = picture.error ?? props.error;
  return (
    <div ref={ref} className="pane" style={style} data-drawing={view.line.length > 0}>
      <canvas ref={canvas} role="img" aria-label={label} aria-busy={loading} />
      {screen.width > 0 && (
        <>
          {view.line.length === 4 && <Line ends={view.line} plane={plane} placing={placing} />}
          {loupe && <Loupe {...{ plane, placing, view }} />}
          <div className="marks top">
            <div className="mark">{label}</div>
            {(display.sort === "overlay" || display.sort === "directions") &&
              display.layers.map(({ ink, label }) => (
                <div key={ink} className="mark" data-ink={ink}>
                  {label}
                </div>
              ))}
            {display.peaks && view.peaks && !roomy && <div className="mark">Zoom in to see the peaks</div>}
            {loupe && <div className="mark">Drag the picture to enlarge another spot</div>}
            {loading && !error && <Loader className="late" size={16} color="gray.4" />}
          </div>
          <div className="marks bottom">
            <ScaleBar plane={plane} placing={placing} />
            {patch && <Readout patch={patch} probe={probe} />}
          </div>
        </>
      )}
      {error && (
        <div className="mark middle" role="alert">
          {error.message}
        </div>
      )}
    </div>
  );
}
