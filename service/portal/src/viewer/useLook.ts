import { useQueries } from "@tanstack/react-query";
import { get } from "../api/client";
import { SETTLED } from "../api/queries";
import { colourMapOf } from "./colours";
import type { Display, Layer } from "./displays";
import type { Look } from "./paint";
import type { Limits, View } from "./view";
import type { Volume } from "./volumes";

export interface Histogram {
  window: Limits;
  range: Limits;
  counts: number[];
}

export function histogramQuery({ route }: Volume, channel: number) {
  const queryFn = () => get<Histogram>(`${route}/histogram`, { channel });
  return { queryKey: [`${route}/histogram`, { channel }], queryFn, ...SETTLED };
}

const isWindow = (value: unknown): value is Limits =>
  Array.isArray(value) && value.every(Number.isFinite) && value[0] < value[1];

/** The windows and colours of linked displays. A window comes from the last display that has its layer. */
export function useLook(displays: Display[], view: View) {
  const layers = displays.flatMap((display) => display.layers);
  const leading = layers.filter(
    ({ key, volume }) => layers.findLast((other) => other.key === key)?.volume === volume,
  );
  const answers = useQueries({
    queries: leading.map(({ volume, channel }) => histogramQuery(volume, channel)),
  });
  const histograms = new Map<string, { layer: Layer; histogram: Histogram }>();
  for (const [index, layer] of leading.entries()) {
    const histogram = answers[index]?.data;
    const rival = histograms.get(layer.key)?.histogram.window[1] ?? Number.NEGATIVE_INFINITY;
    if (histogram && histogram.window[1] > rival) histograms.set(layer.key, { layer, histogram });
  }
  const windows: Look["windows"] = {};
  for (const [key, { histogram }] of histograms) {
    const chosen = view.windows[key];
    windows[key] = isWindow(chosen) ? chosen : histogram.window;
  }
  const look: Look = { windows, map: colourMapOf(displays[0] as Display, view), blend: view.blend };
  return {
    look: answers.every(({ data }) => data) ? look : undefined,
    histograms: [...histograms.values()],
    error: answers.find(({ error }) => error)?.error ?? undefined,
  };
}
