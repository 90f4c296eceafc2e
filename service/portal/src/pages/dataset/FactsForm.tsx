import { Button } from "@mantine/core";
import { useState } from "react";
import { path, send } from "../../api/client";
import { useAction } from "../../api/queries";
import type { Dataset, Method, Values } from "../../api/types";
import { Fields } from "../../forms/Fields";
import { Form } from "../../forms/Form";
import { FormEnd } from "../../forms/FormEnd";
import { knownOf } from "../../forms/schema";
import { forgetArrays } from "../../viewer/blocks";

interface Props {
  dataset: Dataset;
  methods: Method[];
  names: string[];
  onDone?: () => void;
}

/** States facts for a dataset, which is then read again. */
export function FactsForm({ dataset, methods, names, onDone }: Props) {
  const [values, setValues] = useState<Values>(dataset.given);
  const route = path`datasets/${dataset.id}`;
  const edited = names.filter((name) => JSON.stringify(values[name]) !== JSON.stringify(dataset.given[name]));
  const facts = Object.fromEntries(edited.map((name) => [name, values[name] ?? null]));
  const state = useAction(() => send("PATCH", route, { facts }), {
    inline: true,
    changes: [route],
    done: () => {
      forgetArrays(route);
      onDone?.();
    },
  });
  return (
    <Form onSubmit={() => state.mutate()}>
      <div className="columns">
        <Fields
          {...{ names, methods, values }}
          known={knownOf(dataset)}
          invalid={state.error?.parameters}
          onChange={setValues}
        />
      </div>
      <FormEnd error={state.error}>
        <Button type="submit" disabled={!edited.length} loading={state.isPending}>
          Save and read again
        </Button>
      </FormEnd>
    </Form>
  );
}
