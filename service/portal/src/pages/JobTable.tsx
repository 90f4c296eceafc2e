import { Group, Progress, Text } from "@mantine/core";
import { Link } from "wouter";
import { path } from "../api/client";
import type { JobSummary } from "../api/types";
import { type Column, DataTable } from "../ui/DataTable";
import { Dim } from "../ui/Dim";
import { duration, percent, when } from "../ui/format";
import { State } from "../ui/State";
import { Thumbnail } from "../ui/Thumbnail";
import { jobLabel, jobSettings, secondsRun } from "./jobs";

type JobColumn = Column<JobSummary>;

function time(job: JobSummary): string {
  const seconds = secondsRun(job);
  if (seconds !== undefined) return duration(seconds);
  return job.seconds_left === null ? "" : `${duration(Math.ceil(job.seconds_left))} left`;
}

const COLUMNS: JobColumn[] = [
  {
    title: "Job",
    cell: (job) => (
      <Group gap="sm" wrap="nowrap">
        <Thumbnail jobId={job.state === "succeeded" ? job.id : null} />
        <div>
          <Link href={path`/jobs/${job.id}`} className="figure">
            {jobLabel(job)}
          </Link>
          <Text size="xs" c="dimmed" maw={200} truncate>
            {jobSettings(job)}
          </Text>
        </div>
      </Group>
    ),
  },
  {
    title: "Dataset",
    cell: (job) => <Link href={path`/datasets/${job.dataset_id}`}>{job.dataset_name}</Link>,
  },
  {
    title: "State",
    cell: (job) => (
      <Group gap="sm" wrap="nowrap">
        <State state={job.state} />
        {job.state === "running" && (
          <Progress w={70} size="sm" value={percent(job.progress)} aria-label="Progress" />
        )}
      </Group>
    ),
  },
  {
    title: "By",
    cell: ({ owner }) => <Dim>{owner}</Dim>,
  },
  { title: "Asked", sort: "figure", cell: (job) => when(job.created_at) },
  { title: "Time", sort: "figure", cell: time },
];

interface Props {
  jobs: JobSummary[];
  before?: JobColumn[];
  after?: JobColumn[];
  empty?: string;
}

export function JobTable({ jobs, before = [], after = [], empty }: Props) {
  return (
    <DataTable
      label="Jobs"
      rows={jobs}
      rowKey={({ id }) => id}
      columns={[...before, ...COLUMNS, ...after]}
      empty={empty}
    />
  );
}
