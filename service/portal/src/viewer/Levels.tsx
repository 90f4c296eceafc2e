import { NativeSelect, RangeSlider } from "@mantine/core";
import { clamp } from "@mantine/hooks";
import { WandSparkles } from "lucide-react";
import { useState } from "react";
import { IconButton } from "../ui/IconButton";
import { NumberBox } from "../ui/NumberBox";
import { gradient, rampOf } from "./colours";
import type { Layer } from "./displays";
import type { Look } from "./paint";
import type { Histogram } from "./useLook";
import type { Limits, Viewing } from "./view";

const STEPS = 200;

interface Props extends Viewing {
  histograms: { layer: Layer; histogram: Histogram }[];
  look: Look;
}

function Bars({ counts }: { counts: number[] }) {
  // The fourth root lets a small sample show beside a great deal of air.
  const tallest = Math.max(...counts, 1) ** 0.25;
  const outline = counts.map((count, index) => `V${1 - count ** 0.25 / tallest}H${index + 1}`).join("");
  return (
    <svg viewBox={`0 0 ${counts.length} 1`} preserveAspectRatio="none" role="img" aria-label="Histogram">
      <path d={`M0 1${outline}V1Z`} />
    </svg>
  );
}

const rounded = (value: number) => Number(value.toPrecision(Math.abs(value) < 1000 ? 3 : 5));

/** Window and level, on the histogram of one layer. */
export function Levels({ histograms, look, change }: Props) {
  const [key, setKey] = useState("");
  const chosen = histograms.find(({ layer }) => layer.key === key) ?? histograms[0];
  if (!chosen) return null;
  const { layer, histogram } = chosen;
  const [low, high] = look.windows[layer.key] as Limits;
  const [start, stop] = histogram.range;
  const toStep = (value: number) => clamp(Math.round((STEPS * (value - start)) / (stop - start)), 0, STEPS);
  const toValue = (step: number, was: number) =>
    step === toStep(was) ? was : start + (step / STEPS) * (stop - start);
  const set = (limits: Limits) =>
    limits[0] < limits[1] && change(({ windows }) => ({ windows: { ...windows, [layer.key]: limits } }));
  const ramp = rampOf(layer.key === "colour" ? "grey" : layer.ink, look.map);
  return (
    <div className="levels">
      {histograms.length > 1 && (
        <NativeSelect
          size="xs"
          w={96}
          aria-label="Channel to adjust"
          data={histograms.map(({ layer }) => ({ value: layer.key, label: layer.label }))}
          value={layer.key}
          onChange={({ target }) => setKey(target.value)}
        />
      )}
      <NumberBox label="Lowest value shown" value={rounded(low)} onChange={(value) => set([value, high])} />
      <div className="histogram">
        <Bars counts={histogram.counts} />
        <RangeSlider
          size={6}
          thumbSize={14}
          max={STEPS}
          minRange={1}
          label={null}
          thumbFromLabel="Low end of the window"
          thumbToLabel="High end of the window"
          styles={{ bar: { background: gradient(ramp) } }}
          value={[toStep(low), toStep(high)]}
          onChange={([from, to]) => set([toValue(from, low), toValue(to, high)])}
        />
      </div>
      <NumberBox label="Highest value shown" value={rounded(high)} onChange={(value) => set([low, value])} />
      <IconButton label="Automatic contrast" icon={WandSparkles} onClick={() => change({ windows: {} })} />
    </div>
  );
}
