import { Group } from "@mantine/core";
import { useState } from "react";
import { Link } from "wouter";
import { path, send } from "../../api/client";
import { useAction, useGet, useList } from "../../api/queries";
import type { JobSummary, Page } from "../../api/types";
import { DataTable } from "../../ui/DataTable";
import { when } from "../../ui/format";
import { More } from "../../ui/More";
import { Popup } from "../../ui/Popup";
import { Section } from "../../ui/Section";
import { SmallButton } from "../../ui/SmallButton";
import { JobTable } from "../JobTable";
import { JobLogs, Logs } from "./Logs";
import { POLLED, type Step, stepHref, stepName } from "./steps";

interface Failure extends Step {
  dataset_name: string;
  method: string | null;
  error: string | null;
}

export function Activity() {
  const running = useList<JobSummary>("jobs", { state: "running" });
  const queued = useList<JobSummary>("jobs", { state: "queued", limit: 20 });
  const failures = useGet<Page<Failure>>("admin/failures", { limit: 50 }, POLLED).data?.items ?? [];
  const [logged, setLogged] = useState<string | Step>();
  const changes = ["jobs", "admin/failures"];
  const cancel = useAction((id: string) => send("POST", path`jobs/${id}/cancel`), { changes });
  const retry = useAction((id: string) => send("POST", path`admin/jobs/${id}/retry`), { changes });

  const controls = (log: string | Step, verb: string, act?: () => void) => (
    <Group gap={6} wrap="nowrap" justify="end">
      {act && <SmallButton onClick={act}>{verb}</SmallButton>}
      <SmallButton onClick={() => setLogged(log)}>Log</SmallButton>
    </Group>
  );
  return (
    <>
      <Section card title="Running and queued">
        <JobTable
          jobs={[
            ...running.items,
            ...queued.items.filter(({ id }) => !running.items.some((job) => job.id === id)),
          ]}
          empty="Nothing is running or waiting."
          after={[
            {
              title: "Actions",
              sort: "control",
              cell: ({ id }) => controls(id, "Cancel", () => cancel.mutate(id)),
            },
          ]}
        />
        <More list={queued} />
      </Section>
      <Section card title="Failed">
        <DataTable
          label="Failures"
          rows={failures}
          rowKey={(step) => [step.dataset_id, step.job_id, stepName(step), step.finished_at].join()}
          empty="Nothing has failed."
          columns={[
            { title: "Dataset", cell: (step) => <Link href={stepHref(step)}>{step.dataset_name}</Link> },
            {
              title: "Step",
              cell: (step) => (
                <span className="figure">{[step.method, stepName(step)].filter(Boolean).join(", ")}</span>
              ),
            },
            { title: "Cause", cell: ({ error }) => error },
            { title: "When", sort: "figure", cell: ({ finished_at }) => finished_at && when(finished_at) },
            {
              title: "Actions",
              sort: "control",
              cell: (step) =>
                controls(
                  step.job_id ?? step,
                  "Retry",
                  step.job_id ? () => retry.mutate(step.job_id as string) : undefined,
                ),
            },
          ]}
        />
      </Section>
      {logged && (
        <Popup size="xl" title="Log" onClose={() => setLogged(undefined)}>
          {typeof logged === "string" ? <JobLogs id={logged} /> : <Logs steps={[logged]} />}
        </Popup>
      )}
    </>
  );
}
