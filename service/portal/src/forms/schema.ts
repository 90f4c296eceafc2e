/** What the portal reads from methods' JSON schemas. By name it knows only what every method takes. */
import type { JobSummary, Method, Schema, Values } from "../api/types";
import type { Fact } from "../ui/Facts";
import { named, number, spoken, withUnit } from "../ui/format";

const JOINTS: [RegExp, string][] = [
  [/range(_|$)/, " to "],
  [/shape|size/, " × "],
];

export const propertiesOf = (method?: Method): Record<string, Schema> => method?.parameters.properties ?? {};

/** The schema of a value that is given, where null would mean "not given". */
export function given(schema: Schema): Schema {
  const options = schema.anyOf?.filter(({ type }) => type !== "null");
  return options?.length === 1 ? { ...schema, ...options[0], anyOf: undefined } : schema;
}

export function schemaOf(name: string, methods: Method[]): Schema | undefined {
  return methods.map((method) => propertiesOf(method)[name]).find(Boolean);
}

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
      value: spokenAs(name, value, 5),
      hint: hints[name],
    }));
}

/** The method with only those parameters that are facts. A figure in a report may share the name of another. */
export function aboutFacts(method: Method): Method {
  const facts = Object.entries(propertiesOf(method)).filter(([name]) => method.facts.includes(name));
  return { ...method, parameters: { properties: Object.fromEntries(facts) } };
}

/** Those of `values` that the method takes, but for its trials. */
export function takenBy(method: Method, values: Values): Values {
  const properties = propertiesOf(method);
  return Object.fromEntries(
    Object.entries(values).filter(
      ([name, value]) => value != null && properties[name] && !properties[name].tries,
    ),
  );
}

/** What a job tries on one slice, if it is such a job. */
export function trialOf(job: JobSummary, methods: Method[]): { name: string; values: number[] } | undefined {
  const properties = propertiesOf(methods.find(({ name }) => name === job.method));
  for (const [name, values] of Object.entries(job.parameters)) {
    const tried = properties[name]?.tries;
    if (tried && Array.isArray(values)) return { name: tried, values };
  }
}

export function jobLabel(job: JobSummary): string {
  if (job.preview) return `${job.method.replace(/-preview$/, "")} preview`;
  return `${job.method}, κ = ${number(Number(job.parameters.kappa ?? 1))}`;
}

/** What was set for a job besides κ, which tells it from others of the same label. */
export function jobSettings({ parameters: { kappa: _, ...rest }, preview }: JobSummary): string {
  const set = Object.entries(preview ? {} : rest).filter(([, value]) => value != null);
  return set.map(([name, value]) => `${name} ${spoken(value)}`).join(" · ");
}
