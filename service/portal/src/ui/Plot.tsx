import { useComputedColorScheme } from "@mantine/core";
import { useElementSize } from "@mantine/hooks";
import { useEffect, useRef } from "react";
import uPlot from "uplot";
import { number } from "./format";

const INKS = {
  light: { text: "#586474", grid: "#e9ecf0", series: ["#0b8a7e", "#d1521f", "#5b5fd6", "#7b8696"] },
  dark: { text: "#9ba5b3", grid: "#29303a", series: ["#4bcdbc", "#ff9a62", "#a3a6ff", "#9ba5b3"] },
};
const FONT = "11px 'Inter Variable', sans-serif";

export interface Series {
  label: string;
  x: number[];
  y: (number | null)[];
}

interface Props {
  label: string;
  xLabel: string;
  yLabel?: string;
  series: Series[];
  /** Without one, it fills its parent. */
  height?: number;
  time?: boolean;
  bars?: boolean;
  logarithmic?: boolean;
  /** Whether the x values are counts, which have no ticks between them. */
  steps?: boolean;
}

const WHOLE = [1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];

/** At most five powers of ten. */
function decades(_: uPlot, _axis: number, low: number, high: number): number[] {
  const [first, last] = [Math.ceil(Math.log10(low)), Math.floor(Math.log10(high))];
  const stride = Math.ceil((last - first + 1) / 5);
  return Array.from({ length: (last - first) / stride + 1 }, (_, index) => 10 ** (first + index * stride));
}

function options(props: Props, scheme: "light" | "dark"): Omit<uPlot.Options, "width" | "height"> {
  const ink = INKS[scheme];
  const axis = {
    stroke: ink.text,
    font: FONT,
    labelFont: FONT,
    labelSize: 16,
    grid: { stroke: ink.grid, width: 1 },
    ticks: { show: false },
  };
  const values = (_: uPlot, ticks: (number | null)[]) =>
    ticks.map((tick) => (tick === null ? "" : number(tick, 6)));
  const clock = (_: uPlot, ticks: number[], _axis: number, _space: number, step: number) =>
    ticks.map((tick) => uPlot.fmtDate(step < 86_400 ? "{HH}:{mm}" : "{D} {MMM}")(new Date(tick * 1000)));
  const value = (_: uPlot, y: number | null) => (y === null ? "" : number(y, 5));
  const moment = (_: uPlot, x: number | null) =>
    x === null ? "" : uPlot.fmtDate("{D} {MMM}, {HH}:{mm}")(new Date(x * 1000));
  const widest = (_: uPlot, texts: string[] | null) =>
    14 + 6.6 * Math.max(2, ...(texts ?? []).map((text) => text.length));
  return {
    padding: [24, 14, 0, 0],
    scales: {
      x: { time: Boolean(props.time) },
      y: props.time
        ? { range: (_, _low, high) => [0, (high || 1) * 1.1] }
        : { distr: props.logarithmic ? 3 : 1 },
    },
    cursor: { y: false, drag: { x: false } },
    axes: [
      {
        ...axis,
        size: 24,
        values: props.time ? clock : values,
        label: props.time ? undefined : props.xLabel,
        ...(props.steps && { incrs: WHOLE }),
      },
      {
        ...axis,
        size: widest,
        values,
        label: props.yLabel,
        ...(props.bars && { incrs: WHOLE }),
        ...(props.logarithmic && { splits: decades, filter: (_: uPlot, ticks: number[]) => ticks }),
      },
    ],
    series: [
      { label: props.xLabel, value: props.time ? moment : value },
      ...props.series.map(({ label }, index) => {
        const stroke = ink.series[index % ink.series.length];
        const bars = {
          fill: stroke,
          width: 0,
          paths: uPlot.paths.bars?.({ size: [0.8 / (1 + index * 0.8), 24] }),
        };
        const points = { show: Boolean(props.time && !props.bars), size: 5, fill: stroke };
        return { label, value, stroke, width: 1.6, points, ...(props.bars && bars) };
      }),
    ],
  };
}

export function Plot(props: Props) {
  const { ref, width, height } = useElementSize<HTMLDivElement>();
  const scheme = useComputedColorScheme();
  const plot = useRef<uPlot>(null);
  const holder = useRef<HTMLDivElement>(null);
  const form = [
    props.xLabel,
    props.yLabel,
    props.logarithmic,
    ...props.series.map(({ label }) => label),
  ].join("\n");

  // biome-ignore lint/correctness/useExhaustiveDependencies: new values alone, which come often, keep the plot.
  useEffect(() => {
    const made = new uPlot(
      { ...options(props, scheme), width: 0, height: 0 },
      [[]],
      holder.current as HTMLElement,
    );
    plot.current = made;
    return () => made.destroy();
  }, [form, scheme]);

  useEffect(() => {
    if (!width || !props.series.length) return;
    plot.current?.setData(uPlot.join(props.series.map(({ x, y }) => [x, y])));
    plot.current?.setSize({ width, height });
  });

  return (
    <div
      ref={ref}
      className="plot"
      data-single={props.series.length < 2}
      role="img"
      aria-label={props.label}
      style={{ height: props.height }}
    >
      <div ref={holder} />
    </div>
  );
}
