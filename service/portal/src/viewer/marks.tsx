/** What is drawn over a picture. */
import { length, number, withUnit } from "../ui/format";
import { detailHeight, type Placing, type Plane, type Side, voxelAt } from "./geometry";
import type { Probe } from "./useGestures";
import type { Patch } from "./usePatch";
import type { View } from "./view";

const LONGEST_BAR = 120;

export function ScaleBar({ plane, placing }: { plane: Plane; placing: Placing }) {
  const pixelsPerUnit = placing.dx / plane.across.size;
  const most = LONGEST_BAR / pixelsPerUnit;
  const decade = 10 ** Math.floor(Math.log10(most));
  const extent = decade * ([5, 2].find((digit) => digit * decade <= most) ?? 1);
  return (
    <div className="mark scale-bar">
      {plane.measured ? length(extent) : `${number(extent)} px`}
      <i style={{ width: extent * pixelsPerUnit }} />
    </div>
  );
}

/** The fetched voxel nearest to the cursor, with its own coordinates. */
export function Readout({ patch, probe }: { patch: Patch; probe: Probe }) {
  const { plane, region, blocks, display } = patch;
  if (!probe?.every((share) => share >= 0 && share < 1)) return null;
  const column = Math.floor((voxelAt(plane.across, probe[0]) - region.left) / region.step);
  const row = Math.floor((voxelAt(plane.down, probe[1]) - region.top) / region.step);
  const { rows = 0, columns = 0 } = blocks[0] ?? {};
  if (column < 0 || row < 0 || column >= columns || row >= rows) return null;
  const where = (side: Side, start: number, sample: number) =>
    `${side.name} ${side.first + start + sample * region.step}`;
  return (
    <div className="mark readout">
      <span>
        {where(plane.across, region.left, column)}, {where(plane.down, region.top, row)}
      </span>
      {display.layers.map(({ label, ink, volume }, index) => (
        <b key={ink}>
          {display.layers.length > 1 && <span>{label} </span>}
          {withUnit(number(blocks[index]?.channels[0]?.[row * columns + column] ?? Number.NaN), volume.units)}
        </b>
      ))}
    </div>
  );
}

export function Line({ ends, plane, placing }: { ends: number[]; plane: Plane; placing: Placing }) {
  const [x1, y1, x2, y2] = ends.map((share, index) =>
    index % 2
      ? placing.y + placing.dy * (voxelAt(plane.down, share) + 0.5)
      : placing.x + placing.dx * (voxelAt(plane.across, share) + 0.5),
  );
  return (
    <svg className="profile-line" aria-hidden="true">
      <line {...{ x1, y1, x2, y2 }} />
      <circle cx={x1} cy={y1} r={4} />
    </svg>
  );
}

/** The outline of the detail that a strip shows. */
export function Loupe({ plane, placing, view }: { plane: Plane; placing: Placing; view: View }) {
  const height = (detailHeight(plane, view) * placing.dx) / plane.across.size;
  return <div className="loupe" style={{ height }} />;
}
