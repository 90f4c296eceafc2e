/** Parameters and facts, in the words of the methods' schemas. */
import type { Method, Values } from "../api/types";
import type { Fact } from "../ui/Facts";
import { named, spoken, withUnit } from "../ui/format";
import { schemaOf } from "./schema";

const JOINTS: [RegExp, string][] = [
  [/range(_|$)/, " to "],
  [/shape|size/, " × "],
];
// A name that cannot be taken for an English word, and is not part of a path or a file's name.
const CODE_NAME = /(?<![\w./-])([a-z]+(_[a-z]+)+|center|kappa)(?![\w/-]|\.\w)/g;

/** A parameter's title without its unit. */
export function titleOf(name: string, methods: Method[]): string {
  const { words, unit } = named(name);
  const title = schemaOf(name, methods)?.title;
  return (unit ? title?.replace(/ \([^)]*\)$/, "") : title) ?? words;
}

export function spokenAs(name: string, value: unknown, digits?: number): string {
  const joint = JOINTS.find(([pattern]) => pattern.test(name))?.[1];
  const short = Array.isArray(value) && value.length <= 4;
  const text = joint && short ? value.map((part) => spoken(part, digits)).join(joint) : spoken(value, digits);
  return value == null ? text : withUnit(text, named(name).unit);
}

export function factsOf(values: Values, methods: Method[], hints: Record<string, string> = {}): Fact[] {
  return Object.entries(values)
    .filter(([, value]) => value != null && !(Array.isArray(value) && !value.length))
    .map(([name, value]) => ({
      label: titleOf(name, methods),
      value: spokenAs(name, value, [value].flat().some((one) => Number(one) >= 10) ? 5 : 4),
      hint: hints[name],
    }));
}

/** A sentence from the service, with parameters called what their fields are. */
export function inWords(sentence: string, methods: Method[]): string {
  return sentence.replace(CODE_NAME, (name) =>
    schemaOf(name, methods) ? `“${titleOf(name, methods)}”` : name,
  );
}
