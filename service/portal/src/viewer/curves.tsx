/** Values along a line: a profile through a picture, or a volume that is only a line. */
import { keepPreviousData, useQuery } from "@tanstack/react-query";
import { get, type Query } from "../api/client";
import { SETTLED } from "../api/queries";
import { capital } from "../ui/format";
import { Plot } from "../ui/Plot";
import type { Layer } from "./displays";
import { voxelAt } from "./geometry";
import type { Shown } from "./Pane";

interface Trace {
  label: string;
  route: string;
  query: Query;
  /** Of the first value and the last, in µm or in voxels. */
  places: [number, number];
}

function traces({ label, display, plane }: Shown, ends: number[], among: number): Trace[] {
  const { across, down } = plane;
  const [from_column = 0, from_row = 0, to_column = 0, to_row = 0] = ends.map((share, i) =>
    voxelAt(i % 2 ? down : across, share),
  );
  const extent = Math.hypot((to_column - from_column) * across.size, (to_row - from_row) * down.size);
  const layers = display.layers.filter(({ ink }) => ink !== "grey");
  return layers.map((layer) => ({
    label: [among > 1 && label, (among === 1 || layers.length > 1) && layer.label].filter(Boolean).join(": "),
    route: `${layer.volume.route}/profiles/${plane.index}`,
    query: { axis: plane.axis, channel: layer.channel, from_column, from_row, to_column, to_row },
    places: [0, extent],
  }));
}

interface Props {
  label: string;
  xName: string;
  shown: Shown[];
  lines: Trace[];
  height?: number;
}

function TracePlot({ label, xName, shown, lines, height }: Props) {
  const { data = [] } = useQuery({
    queryKey: ["traces", lines],
    queryFn: () =>
      Promise.all(
        lines.map(async (line) => ({
          ...line,
          ...(await get<{ values: (number | null)[] }>(line.route, line.query)),
        })),
      ),
    placeholderData: keepPreviousData,
    ...SETTLED,
  });
  const { plane, display } = shown[0] as Shown;
  const { units } = (display.layers[0] as Layer).volume;
  const [unit, per] = !plane.measured
    ? ["px", 1]
    : (data[0]?.places[1] ?? 0) < 1000
      ? ["µm", 1]
      : ["mm", 1000];
  const series = data.map(({ label, values, places: [first, last] }) => ({
    label,
    x: values.map((_, index) => (first + ((last - first) * index) / Math.max(values.length - 1, 1)) / per),
    y: values,
  }));
  return (
    <Plot
      label={label}
      xLabel={`${xName} (${unit})`}
      yLabel={units === "1" ? undefined : units}
      series={series}
      height={height}
    />
  );
}

export function Profile({ shown, ends }: { shown: Shown[]; ends: number[] }) {
  const lines = shown.flatMap((one) => traces(one, ends, shown.length));
  return (
    <TracePlot label="Values along the line" xName="Distance" shown={shown} lines={lines} height={170} />
  );
}

const longSide = ({ plane }: Shown) => (plane.down.count > 1 ? plane.down : plane.across);

export function Curves({ shown }: { shown: Shown[] }) {
  const lines = shown.flatMap((one) => {
    const { size, count } = longSide(one);
    const first = one.plane.measured ? size / 2 : 0;
    const places: Trace["places"] = [first, first + (count - 1) * size];
    return traces(one, [0, 0, 1, 1], shown.length).map((trace) => ({ ...trace, places }));
  });
  const first = shown[0] as Shown;
  const xName = first.plane.measured ? "Depth" : capital(longSide(first).name);
  return <TracePlot label={`${first.label}, as a curve`} xName={xName} shown={shown} lines={lines} />;
}
