/** The ways in which a result can be shown, which follow from its arrays and their axes alone. */
import { named } from "../ui/format";
import type { View } from "./view";
import type { Volume } from "./volumes";

export type Ink = "red" | "green" | "blue" | "grey" | "map";

/** One channel of one array. Layers with the same `key` share a window. */
export interface Layer {
  key: string;
  label: string;
  volume: Volume;
  channel: number;
  ink: Ink;
}

export interface Display {
  id: string;
  label: string;
  sort: "plain" | "overlay" | "fusion" | "directions";
  /** The array whose grid the layers share. */
  grid: Volume;
  layers: Layer[];
  peaks?: Volume;
}

export const PRIMARIES: Ink[] = ["red", "green", "blue"];

function layer(volume: Volume, channel: number, ink: Ink): Layer {
  const [name, part] = [named(volume.name).words, volume.channels[channel]];
  const main = volume.name === "data" || volume.name === "projections";
  const label = part ? (main ? part : `${name}: ${part}`) : volume.name === "data" ? "Result" : name;
  return { key: [volume.name, part, volume.units].filter(Boolean).join(" "), label, volume, channel, ink };
}

function plain(volume: Volume): Display[] {
  return Array.from({ length: volume.channels.length || 1 }, (_, channel) => {
    const only = layer(volume, channel, "map");
    return {
      id: [volume.name, volume.channels[channel]].filter(Boolean).join("."),
      label: only.label,
      sort: "plain",
      grid: volume,
      layers: [only],
    };
  });
}

/** Of more than three components the first is left out by default: it is usually the matrix, which drowns them. */
export function mixOf({ channels }: Volume, { mix }: View): string[] {
  const names = mix.length ? mix : channels.slice(channels.length > 3 ? 1 : 0);
  return PRIMARIES.map((_, place) => names[place] ?? "");
}

export function displaysOf(volumes: Volume[], view: View): Display[] {
  const data = volumes[0] as Volume;
  const beside = (name: string) =>
    volumes.find((volume) => volume.name === name && `${volume.shape}` === `${data.shape}`);
  const [anatomy, colour, peaks] = [beside("anatomy"), beside("colour"), beside("peaks")];
  const special: Display[] = [];
  if (colour?.channels.length === 3) {
    const layers = PRIMARIES.map((ink, channel) => ({
      ...layer(colour, channel, ink),
      key: "colour",
      label: `Along ${"xyz"[channel]}`,
    }));
    special.push({ id: "directions", label: "Directions", sort: "directions", grid: data, layers, peaks });
  }
  if (anatomy) {
    const layers = [{ ...layer(data, 0, "map"), label: "Activity" }, layer(anatomy, 0, "grey")];
    special.push({ id: "fusion", label: "Activity on anatomy", sort: "fusion", grid: data, layers });
  }
  if (data.axes.includes("component") && data.channels.length > 1) {
    const layers = PRIMARIES.flatMap((ink, place) => {
      const channel = data.channels.indexOf(mixOf(data, view)[place] ?? "");
      return data.channels[channel] ? [layer(data, channel, ink)] : [];
    });
    special.push({
      id: "overlay",
      label: "Colour overlay",
      sort: "overlay",
      grid: data,
      layers: layers.length ? layers : [layer(data, 0, "red")],
    });
  }
  const shownAbove = colour ? [colour, peaks] : [];
  return [...special, ...volumes.filter((volume) => !shownAbove.includes(volume)).flatMap(plain)];
}

export function chosenDisplay(volumes: Volume[], view: View): Display {
  const displays = displaysOf(volumes, view);
  return displays.find(({ id }) => id === view.show) ?? (displays[0] as Display);
}
