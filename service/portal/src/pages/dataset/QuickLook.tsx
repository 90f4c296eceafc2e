/** The jobs that are waited for on a dataset's page: its preview, and trials. */

import { ImageOff } from "lucide-react";
import { path } from "../../api/client";
import { useJob } from "../../api/queries";
import { isActive, type Job } from "../../api/types";
import { trialOf } from "../../forms/schema";
import { Worded } from "../../forms/Worded";
import { spokenAs, titleOf } from "../../forms/wording";
import { Empty } from "../../ui/Empty";
import { SmallButton } from "../../ui/SmallButton";
import { SourceViewer } from "../../viewer/SourceViewer";
import { Unavailable } from "../../viewer/Unavailable";
import type { Viewing } from "../../viewer/view";
import { Standing } from "../job/Standing";
import { nearest, spreadOf, trialsFor } from "./trials";
import type { Draft } from "./useDraft";

const ADVICE: Record<string, string> = {
  kappa: "Click the one that looks best.",
  center: "Click the one with no doubled edges.",
};

function Unfinished({ job, waiting }: { job: Job; waiting: string }) {
  return (
    <div className="viewer card">
      {isActive(job) ? (
        <Empty title={waiting} action={<Standing job={job} />} />
      ) : (
        <Empty icon={ImageOff} title="There is no picture">
          <Worded sentence={job.error ?? "The job was cancelled."} />
        </Empty>
      )}
    </div>
  );
}

export function Preview({ id, viewing }: { id: string | null; viewing: Viewing }) {
  const { data: job, error } = useJob(id);
  if (!id)
    return <Unavailable error={new Error("This dataset has no preview, but it can be reconstructed.")} />;
  if (!job) return <Unavailable error={error} />;
  if (job.state !== "succeeded") return <Unfinished job={job} waiting="Making the preview" />;
  return <SourceViewer owner={path`jobs/${id}`} label="Quick preview" {...viewing} />;
}

export function TrialStrip({ draft, viewing }: { draft: Draft; viewing: Viewing }) {
  const { data: job, error } = useJob(draft.trial);
  const tried = job && trialOf(job, draft.methods);
  if (!job || !tried) return <Unavailable error={error} />;
  const { name, values } = tried;
  if (job.state !== "succeeded")
    return <Unfinished job={job} waiting={`Trying ${values.length} values on one slice`} />;

  const labels = values.map((value) => (name === "kappa" ? "κ = " : "") + spokenAs(name, value));
  const picked = nearest(values, draft.numberOf(name) ?? 0);
  const trial = trialsFor(draft.method, draft.methods).find((one) => one.name === name);
  const again = (factor: number) =>
    trial && draft.attempt.mutate({ trial, spread: spreadOf(name, values) * factor });
  const choice = {
    title: "Values tried",
    labels,
    picked,
    onPick: (index: number) => draft.setValue(name, values[index]),
    actions: trial && (
      <>
        <span>{ADVICE[name] ?? "Click the best."}</span>
        <SmallButton onClick={() => again(0.5)}>Finer steps</SmallButton>
        <SmallButton onClick={() => again(name === "kappa" ? 1.5 : 4)}>Wider steps</SmallButton>
      </>
    ),
  };
  const label = `${titleOf(name, draft.methods)}: ${labels[picked]}`;
  return <SourceViewer owner={path`jobs/${job.id}`} label={label} choice={choice} {...viewing} />;
}
