import { Select, Text } from "@mantine/core";
import { useDebouncedValue } from "@mantine/hooks";
import { useState } from "react";
import { useList } from "../../api/queries";
import type { JobSummary } from "../../api/types";
import { when } from "../../ui/format";
import { jobLabel, jobSettings } from "../jobs";

interface Props {
  label: string;
  job?: JobSummary;
  /** The result on the other side, whose dataset's results are offered first. */
  other?: JobSummary;
  onChange: (id: string) => void;
}

const FINISHED = { state: "succeeded", trial: false, limit: 50 };
const describe = (job: JobSummary) => `${jobLabel(job)} · ${job.dataset_name}`;

export function ResultPicker({ label, job, other, onChange }: Props) {
  const [search, setSearch] = useState("");
  const [name] = useDebouncedValue(job && search === describe(job) ? "" : search, 200);
  const near = useList<JobSummary>("jobs", { ...FINISHED, dataset_id: (other ?? job)?.dataset_id }).items;
  const found = useList<JobSummary>("jobs", { ...FINISHED, name }).items;
  const jobs = new Map([...near, ...found, ...(job ? [job] : [])].map((one) => [one.id, one]));
  const option = (one: JobSummary) => (
    <div className="grow">
      <Text size="sm" fw={one.id === job?.id ? 650 : 450}>
        {jobLabel(one)}
      </Text>
      <Text size="xs" c="dimmed" truncate>
        {[one.dataset_name, when(one.created_at), jobSettings(one)].filter(Boolean).join(" · ")}
      </Text>
    </div>
  );
  return (
    <Select
      label={label}
      placeholder="Choose a result"
      searchable
      nothingFoundMessage="No result matches"
      maxDropdownHeight={380}
      data={[...jobs.values()].map((one) => ({ value: one.id, label: describe(one) }))}
      renderOption={({ option: { value } }) => option(jobs.get(value) as JobSummary)}
      value={job?.id ?? null}
      onFocus={({ target }) => target.select()}
      onSearchChange={setSearch}
      onChange={(id) => id && onChange(id)}
    />
  );
}
