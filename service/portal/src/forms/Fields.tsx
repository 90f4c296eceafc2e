import type { Method, Values } from "../api/types";
import { Field } from "./Field";
import { schemaOf } from "./schema";

interface Props {
  names: string[];
  methods: Method[];
  values: Values;
  known?: Values;
  invalid?: string[];
  onChange: (values: Values) => void;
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
