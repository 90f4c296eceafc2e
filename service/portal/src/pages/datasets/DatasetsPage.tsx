import { Button, Group, NativeSelect } from "@mantine/core";
import { useDebouncedValue, useLocalStorage } from "@mantine/hooks";
import { FolderUp, SearchX, Upload } from "lucide-react";
import { useList, useMethods, useProposals } from "../../api/queries";
import type { Dataset } from "../../api/types";
import { Empty, Pending } from "../../ui/Empty";
import { capital } from "../../ui/format";
import { ListPage } from "../../ui/ListPage";
import { More } from "../../ui/More";
import { useUrlState } from "../../ui/useUrlState";
import { Filter } from "../Filter";
import { SearchBox } from "../SearchBox";
import { DatasetCard } from "./DatasetCard";
import { useChooser } from "./useChooser";

const UNFILTERED = { name: "", kind: "", state: "", proposal: "", time: "" };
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
  const [remembered, setDestination] = useLocalStorage({ key: "beamloop-proposal", defaultValue: "" });
  const destination = proposals.includes(remembered) ? remembered : "";
  const chooser = useChooser(destination);
  const filtered = [time, ...Object.values(query), ...Object.values(filters)].some(Boolean);
  const blank = list.isSuccess && !list.isPlaceholderData && !list.items.length;

  const actions = (
    <>
      {proposals.length > 0 && (
        <NativeSelect
          aria-label="Proposal for new uploads"
          data={[
            { value: "", label: "Upload for myself" },
            ...proposals.map((value) => ({ value, label: `Upload to ${value}` })),
          ]}
          value={destination}
          onChange={({ target }) => setDestination(target.value)}
        />
      )}
      <Button variant="default" leftSection={<FolderUp size={16} />} onClick={chooser.openFolder}>
        Choose a folder
      </Button>
      <Button leftSection={<Upload size={16} />} onClick={chooser.open}>
        Choose files
      </Button>
    </>
  );
  return (
    <div {...chooser.getRootProps({ className: "drop-area" })} data-dropping={chooser.isDragActive}>
      <input {...chooser.getInputProps({ "aria-label": "Files to upload" })} />
      <ListPage title="Datasets" actions={actions}>
        {(filtered || !blank) && (
          <Group gap={8}>
            <SearchBox value={filters.name} onChange={(name) => change({ name })} />
            <Filter
              noun="kind"
              options={kinds}
              spell={(kind) => kind.toUpperCase()}
              value={filters.kind}
              onChange={(kind) => change({ kind })}
            />
            <Filter
              noun="state"
              options={["ready", "inspecting", "rejected"]}
              spell={capital}
              value={filters.state}
              onChange={(state) => change({ state })}
            />
            <Filter
              noun="proposal"
              options={proposals}
              value={filters.proposal}
              onChange={(proposal) => change({ proposal })}
            />
            <Filter
              noun="time"
              options={Object.keys(DAYS)}
              value={filters.time}
              onChange={(time) => change({ time })}
            />
          </Group>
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
    </div>
  );
}
