import { Button, Checkbox, Switch } from "@mantine/core";
import { useDebouncedValue } from "@mantine/hooks";
import { Columns2, ListChecks } from "lucide-react";
import { useState } from "react";
import { useLocation } from "wouter";
import { useList, useMethods } from "../api/queries";
import type { JobSummary } from "../api/types";
import { Empty } from "../ui/Empty";
import { capital } from "../ui/format";
import { ListPage } from "../ui/ListPage";
import { More } from "../ui/More";
import { Pending } from "../ui/Pending";
import { useUrlState } from "../ui/useUrlState";
import { Filters } from "./Filters";
import { JobTable } from "./JobTable";
import { compareHref, jobLabel } from "./jobs";

const UNFILTERED = { name: "", state: "", method: "", previews: false };
const STATES = ["queued", "running", "succeeded", "failed", "cancelled"];

export function JobsPage() {
  const [filters, change] = useUrlState(UNFILTERED);
  const [{ previews, ...query }] = useDebouncedValue(filters, 150);
  const list = useList<JobSummary>("jobs", {
    ...query,
    trial: false,
    preview: previews ? undefined : false,
    limit: 30,
  });
  const methods = useMethods().map(({ name }) => name);
  const [ticked, setTicked] = useState<string[]>([]);
  const [, navigate] = useLocation();

  const tick = (job: JobSummary) =>
    job.state === "succeeded" && (
      <Checkbox
        aria-label={`Select ${jobLabel(job)} of ${job.dataset_name}`}
        checked={ticked.includes(job.id)}
        onChange={({ target }) =>
          setTicked(target.checked ? [...ticked.slice(-1), job.id] : ticked.filter((id) => id !== job.id))
        }
      />
    );
  const compare = (
    <Button
      leftSection={<Columns2 size={16} />}
      disabled={ticked.length < 2}
      onClick={() => navigate(compareHref(ticked[0], ticked[1]))}
    >
      {ticked.length < 2 ? "Tick two to compare" : "Compare these two"}
    </Button>
  );
  return (
    <ListPage title="Jobs" actions={compare}>
      <Filters
        options={{ state: STATES, method: methods }}
        spell={{ state: capital }}
        values={filters}
        onChange={change}
      >
        <Switch
          ml={8}
          label="Previews too"
          checked={filters.previews}
          onChange={({ target }) => change({ previews: target.checked })}
        />
      </Filters>
      {!list.data && <Pending error={list.error} />}
      {list.data && !list.items.length && (
        <Empty
          icon={ListChecks}
          title={Object.values(query).some(Boolean) ? "No job matches" : "No jobs yet"}
        >
          To start one, open a dataset and press Reconstruct.
        </Empty>
      )}
      {list.items.length > 0 && (
        <div className="card section">
          <JobTable jobs={list.items} before={[{ title: "Select", sort: "control", cell: tick }]} />
        </div>
      )}
      <More list={list} />
    </ListPage>
  );
}
