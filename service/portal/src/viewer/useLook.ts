import { useQueries } from "@tanstack/react-query";
import { get } from "../api/client";
import { SETTLED } from "../api/queries";
import { colourMapOf } from "./colours";
import { type Display, type Layer, PRIMARIES } from "./displays";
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

/** The windows and colours of linked displays. Layers that share a window get one that suits them all. */
export function useLook(displays: Display[], view: View) {
  const all = displays.flatMap((display) => display.layers);
  const layers = [...new Map(all.map((layer) => [`${layer.volume.route} ${layer.channel}`, layer])).values()];
  const answers = useQueries({
    queries: layers.map(({ volume, channel }) => histogramQuery(volume, channel)),
  });
  const histograms = new Map<string, { layer: Layer; histogram: Histogram }>();
  const windows: Look["windows"] = {};
  for (const [index, layer] of layers.entries()) {
    const histogram = answers[index]?.data;
    if (!histogram) continue;
    const [least, high] = histogram.window;
    // Primaries add up, so none of a component must be black; streaks below zero would tint the whole picture.
    const low = PRIMARIES.includes(layer.ink) && high > 0 ? Math.max(least, 0) : least;
    const [lowest, highest] = windows[layer.key] ?? [low, high];
    if (high - low >= highest - lowest) histograms.set(layer.key, { layer, histogram });
    windows[layer.key] = [Math.min(low, lowest), Math.max(high, highest)];
  }
  for (const [key, chosen] of Object.entries(view.windows)) {
    if (isWindow(chosen)) windows[key] = chosen;
  }
  const look: Look = { windows, map: colourMapOf(displays[0] as Display, view), blend: view.blend };
  return {
    look: answers.every(({ data }) => data) ? look : undefined,
    histograms: [...histograms.values()],
    error: answers.find(({ error }) => error)?.error ?? undefined,
  };
}
