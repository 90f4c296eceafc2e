import { useDebouncedValue } from "@mantine/hooks";
import { useQueries } from "@tanstack/react-query";
import { useLayoutEffect, useMemo, useRef } from "react";
import type { Display } from "./displays";
import { type Placing, type Plane, type Size, thinned, visibleRegion, wholeRegion } from "./geometry";
import { compose, drawPeaks, drawPicture, type Look } from "./paint";
import { histogramQuery } from "./useLook";
import { type Patch, usePatch } from "./usePatch";

const OVERVIEW_SIDE = 512;
const REST_MS = 200;
const SMALLEST_VOXEL_WITH_PEAKS = 5;

function useComposed(patch: Patch | undefined, look: Look | undefined) {
  const fitting = patch?.display.layers.every(({ key }) => look?.windows[key]);
  const settings = fitting ? JSON.stringify(look) : undefined;
  return useMemo(() => patch && settings && compose(patch, JSON.parse(settings)), [patch, settings]);
}

/** The size of a strong peak, from the components of the largest. */
function useLargestPeak({ peaks }: Display): number {
  const answers = useQueries({
    queries: peaks ? [0, 1, 2].map((channel) => histogramQuery(peaks, channel)) : [],
  });
  return Math.max(0, ...answers.flatMap(({ data }) => data?.window.map(Math.abs) ?? []));
}

interface Scene {
  display: Display;
  plane: Plane;
  placing: Placing;
  screen: Size;
  look: Look | undefined;
  peaks: boolean;
}

/** Keeps a canvas showing a plane: the visible part in full, over a coarse copy that panning uncovers. */
export function usePicture({ display, plane, placing, screen, look, peaks }: Scene) {
  const canvas = useRef<HTMLCanvasElement>(null);
  const region = screen.width && screen.height ? visibleRegion(plane, placing, screen) : undefined;
  const roomy = Math.min(placing.dx, Math.abs(placing.dy)) >= SMALLEST_VOXEL_WITH_PEAKS;
  const [restingIndex] = useDebouncedValue(plane.index, REST_MS);
  const scrolling = Math.abs(plane.index - restingIndex) > 1 && !roomy;
  const asked = region && scrolling ? thinned(region) : region;
  const { patch, error, ...fetching } = usePatch(
    asked && { display, plane, region: asked, withPeaks: peaks && roomy },
  );
  const loading = fetching.loading || asked?.step !== region?.step;

  const partial = region && region.width * region.height < plane.across.count * plane.down.count;
  const wanted = partial && restingIndex === plane.index && !loading;
  const overview = usePatch(
    wanted ? { display, plane, region: wholeRegion(plane, OVERVIEW_SIDE) } : undefined,
  ).patch;

  const [picture, backdrop] = [useComposed(patch, look), useComposed(overview, look)];
  const largest = useLargestPeak(display);
  const { x, y, dx, dy } = placing;
  const { width, height } = screen;
  const current =
    patch?.plane.axis === plane.axis && `${patch.display.grid.shape}` === `${display.grid.shape}`;

  useLayoutEffect(() => {
    const context = canvas.current?.getContext("2d");
    if (!context) return;
    context.canvas.width = Math.round(width * devicePixelRatio);
    context.canvas.height = Math.round(height * devicePixelRatio);
    if (!patch || !picture || !current) return;
    context.scale(devicePixelRatio, devicePixelRatio);
    const behind = overview?.plane.axis === patch.plane.axis && overview.plane.index === patch.plane.index;
    const same =
      overview?.display.id === patch.display.id && overview.display.grid.route === patch.display.grid.route;
    if (backdrop && behind && same) drawPicture(context, backdrop, overview, { x, y, dx, dy });
    drawPicture(context, picture, patch, { x, y, dx, dy });
    if (largest) drawPeaks(context, patch, { x, y, dx, dy }, largest);
  }, [patch, picture, overview, backdrop, current, largest, x, y, dx, dy, width, height]);

  return { canvas, patch: current ? patch : undefined, error, loading: loading || !look, roomy };
}
