import { Button } from "@mantine/core";
import { RotateCw } from "lucide-react";
import { useState } from "react";
import { useLocation } from "wouter";
import { path, send } from "../../api/client";
import { useAction } from "../../api/queries";
import type { Job, Method, Values } from "../../api/types";
import { Advanced } from "../../forms/Advanced";
import { Form } from "../../forms/Form";
import { FormEnd } from "../../forms/FormEnd";
import { Smoothness } from "../../forms/Smoothness";
import { propertiesOf } from "../../forms/schema";
import { Popup } from "../../ui/Popup";

interface Props {
  job: Job;
  method: Method;
}

/** What differs from the job's own parameters. One that was cleared goes back to its default. */
function changes({ job, method }: Props, values: Values): Values {
  const differing = Object.entries(propertiesOf(method)).filter(
    ([name]) => JSON.stringify(values[name] ?? null) !== JSON.stringify(job.parameters[name] ?? null),
  );
  return Object.fromEntries(
    differing.map(([name, schema]) => [name, values[name] ?? schema.default ?? null]),
  );
}

function Changes({ job, method }: Props) {
  const [values, setValues] = useState(job.parameters);
  const [, navigate] = useLocation();
  const rerun = useAction(
    () => send<Job>("POST", path`jobs/${job.id}/rerun`, { parameters: changes({ job, method }, values) }),
    {
      inline: true,
      changes: ["jobs"],
      done: ({ id }) => navigate(path`/jobs/${id}`),
    },
  );
  return (
    <Form onSubmit={() => rerun.mutate()}>
      <Smoothness
        kappa={typeof values.kappa === "number" ? values.kappa : 1}
        onChange={(kappa) => setValues({ ...values, kappa })}
      />
      <Advanced
        method={method}
        values={values}
        invalid={rerun.error?.parameters ?? job.needs}
        onChange={setValues}
      />
      <FormEnd error={rerun.error}>
        <Button type="submit" size="md" fullWidth loading={rerun.isPending}>
          Reconstruct
        </Button>
      </FormEnd>
    </Form>
  );
}

export function RunAgain(props: Props) {
  const [opened, setOpened] = useState(false);
  return (
    <>
      <Button
        variant={props.job.state === "failed" ? "filled" : "default"}
        leftSection={<RotateCw size={15} />}
        onClick={() => setOpened(true)}
      >
        Run again
      </Button>
      {opened && (
        <Popup title="Run again, with changes" onClose={() => setOpened(false)}>
          <Changes {...props} />
        </Popup>
      )}
    </>
  );
}
