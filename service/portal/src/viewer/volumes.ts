import { apiUrl, path } from "../api/client";
import { SETTLED, useGet } from "../api/queries";
import type { Page } from "../api/types";

export type Axis = "z" | "y" | "x";
export type Triple = [number, number, number];
export const AXES: Axis[] = ["z", "y", "x"];

/** An array as channels of (z, y, x). */
export interface Volume {
  route: string;
  name: string;
  axes: string[];
  units: string;
  shape: Triple;
  channels: string[];
  voxel_size_um: Triple | null;
  affine: number[][] | null;
  first_slice: number;
  angles_deg: number[] | null;
}

/** One result, or one scan's frames. The main array comes first. */
export interface Source {
  label: string;
  volumes: Volume[];
}

export const along = (values: Triple, axis: Axis) => values[AXES.indexOf(axis)] as number;

/** `owner` is the route of a job or of a dataset. */
export function useVolumes(owner: string, enabled = true) {
  const { data, error } = useGet<Page<Omit<Volume, "route">>>(`${owner}/arrays`, {}, { ...SETTLED, enabled });
  const volumes = data?.items.map((item) => ({ ...item, route: owner + path`/arrays/${item.name}` }));
  return { volumes, error };
}

/** Every `step`-th row and column of a rectangle in a plane. */
export interface Region {
  top: number;
  left: number;
  height: number;
  width: number;
  step: number;
}

export function planeUrl(
  volume: Volume,
  channel: number[],
  axis: Axis,
  index: number,
  region: Region,
): string {
  return apiUrl(`${volume.route}/planes/${index}`, { axis, channel, ...region });
}
