import { Button } from "@mantine/core";
import { useDebouncedValue } from "@mantine/hooks";
import { SearchX, Upload } from "lucide-react";
import { useList, useMethods, useProposals } from "../../api/queries";
import type { Dataset } from "../../api/types";
import { Empty } from "../../ui/Empty";
import { capital, kindName } from "../../ui/format";
import { ListPage } from "../../ui/ListPage";
import { More } from "../../ui/More";
import { Pending } from "../../ui/Pending";
import { useUrlState } from "../../ui/useUrlState";
import { UploadButtons } from "../../uploads/UploadButtons";
import { Filters } from "../Filters";
import { DatasetCard } from "./DatasetCard";

const UNFILTERED = { name: "", kind: "", state: "", proposal: "", time: "" };
const STATES = ["ready", "inspecting", "rejected"];
const DAYS: Record<string, number> = { "Last 24 hours": 1, "Last 7 days": 7, "Last 30 days": 30 };
const HOUR_MS = 3_600_000;

/** Rounded to the hour, so that the query does not change while it is shown. */
function since(days: number | undefined): string | undefined {
  return days ? new Date((Math.floor(Date.now() / HOUR_MS) - 24 * days) * HOUR_MS).toISOString() : undefined;
}

export function DatasetsPage() {
  const [filters, change] = useUrlState(UNFILTERED);
  const [{ time, ...query }] = useDebouncedValue(filters, 150);
  const list = useList<Dataset>("datasets", { ...query, since: since(DAYS[time]), limit: 36 });
  const kinds = useMethods().map(({ kind }) => kind);
  const proposals = useProposals().map(({ name }) => name);
  const filtered = [time, ...Object.values(query), ...Object.values(filters)].some(Boolean);
  const blank = list.isSuccess && !list.isPlaceholderData && !list.items.length;

  return (
    <ListPage title="Datasets" actions={<UploadButtons />}>
      {(filtered || !blank) && (
        <Filters
          options={{ kind: kinds, state: STATES, proposal: proposals, time: Object.keys(DAYS) }}
          spell={{ kind: kindName, state: capital }}
          values={filters}
          onChange={change}
        />
      )}
      {!list.data && <Pending error={list.error} />}
      {blank && filtered && (
        <Empty
          icon={SearchX}
          title="No dataset matches"
          action={
            <Button variant="default" onClick={() => change(UNFILTERED)}>
              Clear the filters
            </Button>
          }
        />
      )}
      {blank && !filtered && (
        <div className="invitation">
          <Empty icon={Upload} title="Drop a scan here">
            A file, a folder of TIFFs, or a zip or tar of one. A preview appears by itself in a few seconds.
            Scans that the beamline sends show up here as they arrive.
          </Empty>
        </div>
      )}
      {list.items.length > 0 && (
        <ul className="dataset-grid">
          {list.items.map((dataset) => (
            <DatasetCard key={dataset.id} dataset={dataset} />
          ))}
        </ul>
      )}
      <More list={list} />
    </ListPage>
  );
}
