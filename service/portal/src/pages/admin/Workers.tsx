import { Link } from "wouter";
import { path, send } from "../../api/client";
import { useAction } from "../../api/queries";
import { DataTable } from "../../ui/DataTable";
import { bytes, capital, percent } from "../../ui/format";
import { Section } from "../../ui/Section";
import { SmallButton } from "../../ui/SmallButton";
import { State } from "../../ui/State";
import { type Step, stepHref, stepName } from "./steps";

export interface Worker {
  name: string;
  queue: string;
  cores: number;
  memory: number;
  slurm_job: string | null;
  ready: boolean;
  draining: boolean;
  alive: boolean;
  step: Step | null;
}

function stateOf({ alive, draining, ready, step }: Worker): string {
  if (!alive) return "lost";
  if (draining) return "draining";
  if (!ready) return "starting";
  return step ? "working" : "idle";
}

export function Workers({ workers }: { workers: Worker[] }) {
  const toggle = useAction(
    ({ name, draining }: Worker) =>
      send("POST", path`admin/workers/${name}/${draining ? "resume" : "drain"}`),
    {
      changes: ["admin/workers"],
    },
  );
  return (
    <Section card title="Workers">
      <DataTable
        label="Workers"
        rows={workers}
        rowKey={({ name }) => name}
        empty="No worker is running. Start one with: beamloop worker"
        columns={[
          {
            title: "Name",
            cell: ({ name, slurm_job }) => (slurm_job ? `${name} (Slurm ${slurm_job})` : name),
          },
          { title: "Queue", cell: ({ queue }) => capital(queue) },
          { title: "State", cell: (worker) => <State state={stateOf(worker)} /> },
          {
            title: "Doing",
            cell: ({ step }) =>
              step && (
                <Link
                  href={stepHref(step)}
                >{`${capital(stepName(step))} for ${step.owner}, ${percent(step.progress)}%`}</Link>
              ),
          },
          { title: "Cores", sort: "figure", cell: ({ cores }) => cores },
          { title: "Memory", sort: "figure", cell: ({ memory }) => bytes(memory) },
          {
            title: "Actions",
            sort: "control",
            cell: (worker) =>
              worker.alive && (
                <SmallButton onClick={() => toggle.mutate(worker)}>
                  {worker.draining ? "Resume" : "Drain"}
                </SmallButton>
              ),
          },
        ]}
      />
    </Section>
  );
}
