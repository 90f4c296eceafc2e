import type { Method, Values } from "../api/types";
import { Field } from "./Field";
import { schemaOf } from "./schema";

/** A form's values, what the scan says of them, and the names of those that were refused. */
export interface Filling {
  values: Values;
  known?: Values;
  invalid?: string[];
  onChange: (values: Values) => void;
}

interface Props extends Filling {
  names: string[];
  methods: Method[];
}

export function Fields({ names, methods, values, known = {}, invalid = [], onChange }: Props) {
  return names.map((name) => (
    <Field
      key={name}
      name={name}
      schema={schemaOf(name, methods) ?? {}}
      value={values[name]}
      known={known[name]}
      invalid={invalid.includes(name)}
      onChange={(value) => onChange({ ...values, [name]: value })}
    />
  ));
}
