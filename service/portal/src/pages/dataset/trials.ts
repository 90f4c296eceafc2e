/** Trying a parameter on one slice: which can be tried, at which values, and which of them is in force. */
import type { Method, Values } from "../../api/types";
import { propertiesOf, takenBy } from "../../forms/schema";

const OFFSETS = [-2, -1, 0, 1, 2];
const LARGEST_KAPPA = 100;

/** `method` tries the parameter `name` at the values given as `list`. */
export interface Trial {
  name: string;
  list: string;
  method: Method;
}

/** κ means something else to each method, so only the chosen one may try it. */
export function trialsFor(chosen: Method, methods: Method[]): Trial[] {
  const all = [chosen, ...methods].flatMap((method) =>
    Object.entries(propertiesOf(method)).flatMap(([list, { tries }]) =>
      tries ? [{ name: tries, list, method }] : [],
    ),
  );
  return all.filter(({ name, method }, index) => {
    const first = all.findIndex((other) => other.name === name) === index;
    return first && name in propertiesOf(chosen) && (name !== "kappa" || method === chosen);
  });
}

/** κ is stepped by factors of 2 ** spread, and anything else by `spread`. */
export function valuesAround(name: string, middle: number, spread: number): number[] {
  const values = OFFSETS.map((offset) =>
    name === "kappa"
      ? Math.min(Number((middle * 2 ** (offset * spread)).toPrecision(3)), LARGEST_KAPPA)
      : Number((middle + offset * spread).toFixed(spread < 0.1 ? 4 : 2)),
  );
  return [...new Set(values)];
}

export function spreadOf(name: string, [first = 1, second = 2]: number[]): number {
  return name === "kappa" ? Math.log2(second / first) : second - first;
}

export function trialParameters({ name, list, method }: Trial, values: Values, tried: number[]): Values {
  return { ...takenBy(method, { ...values, [name]: undefined }), [list]: tried };
}

export function nearest(values: number[], wanted: number): number {
  const distances = values.map((value) => Math.abs(value - wanted));
  return Math.max(distances.indexOf(Math.min(...distances)), 0);
}
