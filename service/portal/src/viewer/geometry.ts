/** Between voxels, shares of a plane, and pixels on the screen. */
import { clamp } from "@mantine/hooks";
import type { View } from "./view";
import { AXES, type Axis, along, type Region, type Volume } from "./volumes";

const MARGIN = 0.96;
const TILE = 128;
const MOST_ZOOM = 200;
const DETAIL_VOXELS = 80;
const SCROLLING_VALUES = 2 ** 17;

export interface Size {
  width: number;
  height: number;
}

/** One of a plane's two directions. `size` is a voxel's, in µm where that is known. */
export interface Side {
  axis: Axis;
  name: string;
  count: number;
  size: number;
  first: number;
}

export interface Plane {
  axis: Axis;
  index: number;
  down: Side;
  across: Side;
  /** Whether rows count upwards, as they do where that keeps a scanner's front or top at the top. */
  flipped: boolean;
  measured: boolean;
}

/** A voxel's corner (column, row) lies at (x + column·dx, y + row·dy) on the screen. */
export interface Placing {
  x: number;
  y: number;
  dx: number;
  dy: number;
}

const extentOf = ({ count, size }: Side) => count * size;

export function sideOf(volume: Volume, axis: Axis): Side {
  const { axes } = volume;
  const spatial = axes.some((name) => AXES.includes(name as Axis));
  return {
    axis,
    name: (spatial ? axis : axes.slice(0, 3).at(AXES.indexOf(axis) - 3)) ?? axis,
    count: along(volume.shape, axis),
    size: volume.voxel_size_um ? along(volume.voxel_size_um, axis) : 1,
    first: axis === "z" ? volume.first_slice : 0,
  };
}

/** The unit vector, in scanner axes, along which a voxel index grows. */
export function direction(volume: Volume, axis: Axis): number[] {
  const column = "xyz".indexOf(axis);
  const vector = [0, 1, 2].map((row) => volume.affine?.[row]?.[column] ?? Number(row === column));
  return vector.map((part) => part / Math.hypot(...vector));
}

/** The axes worth cutting across: those that leave more than a line. */
export function usefulAxes(volume: Volume): Axis[] {
  return AXES.filter((axis) => AXES.every((other) => other === axis || along(volume.shape, other) > 1));
}

export function planeOf(volume: Volume, axis: Axis, slice: number): Plane {
  const [down, across] = AXES.filter((other) => other !== axis).map((other) => sideOf(volume, other)) as [
    Side,
    Side,
  ];
  const { first, count } = sideOf(volume, axis);
  const up = direction(volume, down.axis).reduce((a, b) => (Math.abs(a) >= Math.abs(b) ? a : b)) > 0;
  const index = clamp(Math.round(slice) - first, 0, count - 1);
  return {
    axis,
    index,
    down,
    across,
    flipped: Boolean(volume.affine) && up,
    measured: Boolean(volume.voxel_size_um),
  };
}

/** `scale` is in pixels for each unit of a voxel's size. */
export function centredAt(
  { down, across, flipped }: Plane,
  view: View,
  screen: Size,
  scale: number,
): Placing {
  const [dx, dy] = [scale * across.size, scale * down.size * (flipped ? -1 : 1)];
  return {
    dx,
    dy,
    x: screen.width / 2 - view.x * across.count * dx,
    y: screen.height / 2 - view.y * down.count * dy,
  };
}

export function place(plane: Plane, view: View, screen: Size): Placing {
  const fit = Math.min(screen.width / extentOf(plane.across), screen.height / extentOf(plane.down));
  return centredAt(plane, view, screen, MARGIN * fit * clamp(view.zoom, 1, MOST_ZOOM));
}

/** How much of a plane a strip shows: so few voxels that noise and edges can be judged, however wide it is. */
export function detailHeight({ down }: Plane, { zoom }: View): number {
  return Math.min(DETAIL_VOXELS * down.size, extentOf(down) / (1.5 * clamp(zoom, 1, MOST_ZOOM)));
}

/** The shares of the plane, across and down, at a point of the screen. */
export function shareAt(plane: Plane, placing: Placing, x: number, y: number): [number, number] {
  return [(x - placing.x) / placing.dx / plane.across.count, (y - placing.y) / placing.dy / plane.down.count];
}

export const voxelAt = (side: Side, share: number) =>
  clamp(Math.floor(share * side.count), 0, side.count - 1);

/** The view zoomed by `factor`, with the point at the shares (x, y) staying where it is. */
export function zoomed(view: View, factor: number, [x, y] = [view.x, view.y]): Partial<View> {
  const zoom = clamp(view.zoom * factor, 1, MOST_ZOOM);
  if (zoom === 1) return { zoom, x: 0.5, y: 0.5 };
  const kept = view.zoom / zoom;
  return { zoom, ...centred(x + (view.x - x) * kept, y + (view.y - y) * kept) };
}

export const centred = (x: number, y: number) => ({ x: clamp(x, 0, 1), y: clamp(y, 0, 1) });

/** What is on the screen, no finer than the screen can show, and rounded out so that small moves need no more. */
export function visibleRegion(plane: Plane, placing: Placing, screen: Size): Region {
  const pixels = Math.max(placing.dx, Math.abs(placing.dy)) * Math.min(devicePixelRatio, 1.5);
  const step = Math.max(Math.floor(1 / pixels), 1);
  const span = (side: Side, origin: number, pitch: number, extent: number) => {
    const [ends, tile] = [[-origin / pitch, (extent - origin) / pitch], TILE * step];
    const start = clamp(Math.floor(Math.min(...ends) / tile), 0, Math.floor((side.count - 1) / tile)) * tile;
    return [start, clamp(Math.ceil(Math.max(...ends) / tile) * tile, start + 1, side.count) - start] as const;
  };
  const [left, width] = span(plane.across, placing.x, placing.dx, screen.width);
  const [top, height] = span(plane.down, placing.y, placing.dy, screen.height);
  return { top, left, height, width, step };
}

/** The same region in few enough values to keep up with scrolling. */
export function thinned(region: Region): Region {
  const step = Math.round(Math.sqrt((region.width * region.height) / SCROLLING_VALUES));
  return { ...region, step: Math.max(step, region.step) };
}

export function wholeRegion({ down, across }: Plane, side: number): Region {
  const step = Math.ceil(Math.max(down.count, across.count) / side);
  return { top: 0, left: 0, height: down.count, width: across.count, step };
}
