/** What the portal reads from methods' JSON schemas. By name it knows only what every method takes. */
import type { Dataset, JobSummary, Method, Schema, Values } from "../api/types";

export const propertiesOf = (method?: Method): Record<string, Schema> => method?.parameters.properties ?? {};

/** The schema of a value that is given, where null would mean "not given". */
export function given(schema: Schema): Schema {
  const options = schema.anyOf?.filter(({ type }) => type !== "null");
  return options?.length === 1 ? { ...schema, ...options[0], anyOf: undefined } : schema;
}

export function schemaOf(name: string, methods: Method[]): Schema | undefined {
  return methods.map((method) => propertiesOf(method)[name]).find(Boolean);
}

/** What a scan's files say. A fact that they could state, but do not, is null. */
export const knownOf = ({ facts, missing }: Dataset): Values => ({
  ...facts,
  ...Object.fromEntries(missing.map((name) => [name, null])),
});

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
