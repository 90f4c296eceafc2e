import { Text } from "@mantine/core";
import { Trash2 } from "lucide-react";
import { useState } from "react";
import { useLocation } from "wouter";
import { isGone, path, send } from "../../api/client";
import { useDataset, useJob, useMethods } from "../../api/queries";
import { isActive, type Job, type Method } from "../../api/types";
import { Dialog } from "../../forms/Dialog";
import { IconButton } from "../../ui/IconButton";
import { Pending } from "../../ui/Pending";
import { Segments } from "../../ui/Segments";
import { State } from "../../ui/State";
import { useUrlState } from "../../ui/useUrlState";
import { Workspace } from "../../ui/Workspace";
import { SourceViewer } from "../../viewer/SourceViewer";
import { useViewing } from "../../viewer/view";
import { jobLabel } from "../jobs";
import { Forming } from "./Forming";
import { JobSide } from "./JobSide";
import { Provenance } from "./Provenance";

const FIRST = { tab: "result" };
const TABS = { result: "Result", provenance: "Provenance" };

function Found({ job, method }: { job: Job; method: Method }) {
  const [{ tab }, change] = useUrlState(FIRST);
  const [deleting, setDeleting] = useState(false);
  const [, navigate] = useLocation();
  const viewing = useViewing();
  const previewId = useDataset(job.dataset_id).data?.preview_job_id ?? null;
  const [route, done] = [path`jobs/${job.id}`, job.state === "succeeded"];
  const parent = { name: job.dataset_name, href: path`/datasets/${job.dataset_id}` };
  const actions = (
    <>
      {done && (
        <Segments
          label="What to show"
          options={TABS}
          value={tab}
          onChange={(value) => change({ tab: value })}
        />
      )}
      <IconButton label="Delete the job" icon={Trash2} onClick={() => setDeleting(true)} />
    </>
  );
  return (
    <Workspace
      title={jobLabel(job)}
      parent={parent}
      progress={isActive(job) ? job.progress : undefined}
      badge={<State state={job.state} />}
      actions={actions}
      side={<JobSide {...{ job, method, previewId }} />}
    >
      {!done && <Forming job={job} previewId={previewId} />}
      {done &&
        (tab === "provenance" ? (
          <Provenance id={job.id} methods={[method]} />
        ) : (
          <SourceViewer owner={route} label={jobLabel(job)} {...viewing} />
        ))}
      {deleting && (
        <Dialog
          title="Delete the job?"
          verb="Delete"
          danger
          act={() => send("DELETE", route).then(() => navigate(parent.href))}
          changes={["jobs"]}
          onClose={() => setDeleting(false)}
        >
          <Text size="sm">Its result will be deleted for good. The dataset stays.</Text>
        </Dialog>
      )}
    </Workspace>
  );
}

export function JobPage({ id }: { id: string }) {
  const { data: job, error } = useJob(id);
  const method = useMethods().find(({ name }) => name === job?.method);
  return job && method && !isGone(error) ? <Found job={job} method={method} /> : <Pending error={error} />;
}
