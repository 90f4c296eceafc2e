import { type Change, useUrlState } from "../ui/useUrlState";

export type Limits = [low: number, high: number];

/** How a volume is looked at. Places are shares of the plane, so that results of any size can be linked. */
export interface View {
  show: string;
  axis: string;
  slice: number | null;
  zoom: number;
  x: number;
  y: number;
  colours: string;
  windows: Record<string, Limits>;
  /** The components shown as red, green and blue, by name; empty until they are chosen. */
  mix: string[];
  /** The opacity of activity over anatomy. */
  blend: number;
  peaks: boolean;
  /** The ends of the line profile, as x, y, x, y; empty if there is none. */
  line: number[];
}

export const FIT = { zoom: 1, x: 0.5, y: 0.5 };
export const PLAIN: View = {
  ...FIT,
  show: "",
  axis: "",
  slice: null,
  colours: "",
  windows: {},
  mix: [],
  blend: 0.7,
  peaks: true,
  line: [],
};

export interface Viewing {
  view: View;
  change: Change<View>;
}

export function useViewing(): Viewing {
  const [view, change] = useUrlState(PLAIN);
  return { view, change };
}
