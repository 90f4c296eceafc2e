import { Button, NativeSelect, Stack } from "@mantine/core";
import { ChevronRight } from "lucide-react";
import { useState } from "react";
import type { Method } from "../api/types";
import { Field } from "./Field";
import { Fields, type Filling } from "./Fields";
import { propertiesOf, takenBy } from "./schema";

interface Props extends Filling {
  method: Method;
  /** The methods to choose from, if there is a choice. */
  choice?: { methods: Method[]; onChange: (name: string) => void };
}

/** Every parameter of a method, folded away until it is wanted or at fault. */
export function Advanced({ method, choice, ...fields }: Props) {
  const [wanted, setWanted] = useState(false);
  const [faults, setFaults] = useState(fields.invalid);
  if (fields.invalid?.length && fields.invalid !== faults) {
    setFaults(fields.invalid);
    setWanted(true);
  }
  const properties = propertiesOf(method);
  const names = Object.keys(properties).filter(
    (name) => properties[name]?.advanced && !properties[name].tries,
  );
  // Facts about the scan, which its file usually has, and the seed are the least often wanted.
  const rank = (name: string) => (name === "seed" ? 2 : Number(method.facts.includes(name)));
  names.sort((a, b) => rank(a) - rank(b));
  const changed = names.filter((name) => name in takenBy(method, fields.values));
  return (
    <div>
      <button type="button" className="fold" aria-expanded={wanted} onClick={() => setWanted(!wanted)}>
        <ChevronRight size={16} /> Advanced
        {changed.length > 0 && <span className="count">{changed.length} set</span>}
      </button>
      {wanted && (
        <Stack gap="sm" mt="xs">
          {choice && choice.methods.length > 1 && (
            <NativeSelect
              label="Method"
              description={method.summary}
              data={choice.methods.map(({ name, title }) => ({ value: name, label: `${name}: ${title}` }))}
              value={method.name}
              onChange={({ target }) => choice.onChange(target.value)}
            />
          )}
          <Field
            name="kappa"
            schema={{ ...properties.kappa, title: "Exact κ" }}
            value={fields.values.kappa}
            invalid={fields.invalid?.includes("kappa")}
            onChange={(kappa) => fields.onChange({ ...fields.values, kappa })}
          />
          <Fields names={names} methods={[method]} {...fields} />
          <Button
            variant="default"
            disabled={!changed.length}
            onClick={() => fields.onChange({ kappa: fields.values.kappa })}
          >
            Reset to automatic
          </Button>
        </Stack>
      )}
    </div>
  );
}
