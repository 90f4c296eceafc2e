import { Text } from "@mantine/core";
import { Link } from "wouter";
import { path } from "../../api/client";
import { useList } from "../../api/queries";
import type { JobSummary } from "../../api/types";
import { when } from "../../ui/format";
import { More } from "../../ui/More";
import { Section } from "../../ui/Section";
import { State } from "../../ui/State";
import { Thumbnail } from "../../ui/Thumbnail";
import { jobLabel, jobSettings } from "../jobs";

/** A dataset's jobs, but for previews and trials. */
export function Results({ datasetId, title, except }: { datasetId: string; title: string; except?: string }) {
  const list = useList<JobSummary>("jobs", { dataset_id: datasetId, trial: false, preview: false, limit: 5 });
  const jobs = list.items.filter(({ id }) => id !== except);
  if (!jobs.length) return null;
  return (
    <Section title={title}>
      <ul className="results">
        {jobs.map((job) => (
          <li key={job.id}>
            <Thumbnail jobId={job.state === "succeeded" ? job.id : null} />
            <div className="grow">
              <Link href={path`/jobs/${job.id}`}>{jobLabel(job)}</Link>
              <Text size="xs" c="dimmed" truncate>
                {[when(job.created_at), jobSettings(job)].filter(Boolean).join(" · ")}
              </Text>
            </div>
            {job.state !== "succeeded" && <State state={job.state} />}
          </li>
        ))}
      </ul>
      <More list={list} />
    </Section>
  );
}
