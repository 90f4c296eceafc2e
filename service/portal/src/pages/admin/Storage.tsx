import { Button, Progress, Text } from "@mantine/core";
import { useState } from "react";
import { send } from "../../api/client";
import { useGet } from "../../api/queries";
import { Dialog } from "../../forms/Dialog";
import { DataTable } from "../../ui/DataTable";
import { bytes, number } from "../../ui/format";
import { Pending } from "../../ui/Pending";
import { Section } from "../../ui/Section";
import { Tiles } from "./Tiles";

type Sizes = Record<"upload_bytes" | "result_bytes" | "in_place_bytes", number>;

interface Usage extends Sizes {
  disk_bytes: number;
  free_bytes: number;
  items: (Sizes & {
    proposal: string | null;
    owner: string | null;
    datasets: number;
    quota_bytes: number | null;
  })[];
}

export function Storage() {
  const { data, error } = useGet<Usage>("admin/storage");
  const [cleaning, setCleaning] = useState(false);
  if (!data) return <Pending error={error} />;
  const full = Math.round(100 * (1 - data.free_bytes / data.disk_bytes));
  const clean = (
    <Button size="xs" variant="default" onClick={() => setCleaning(true)}>
      Clean up now
    </Button>
  );
  return (
    <>
      <Tiles
        figures={{
          Free: bytes(data.free_bytes),
          Uploads: bytes(data.upload_bytes),
          Results: bytes(data.result_bytes),
          "Read in place": bytes(data.in_place_bytes),
        }}
      />
      <Section card title={`The disk of ${bytes(data.disk_bytes)} is ${full}% full`} action={clean}>
        <Progress
          size="lg"
          value={full}
          color={full > 90 ? "red" : undefined}
          aria-label="Share of the disk in use"
        />
      </Section>
      <Section card title="By proposal and user">
        <DataTable
          label="Storage"
          rows={data.items}
          rowKey={({ proposal, owner }) => `${proposal}/${owner}`}
          empty="Nothing is stored yet."
          columns={[
            { title: "Holder", cell: ({ proposal, owner }) => (proposal ? `Proposal ${proposal}` : owner) },
            { title: "Datasets", sort: "figure", cell: ({ datasets }) => number(datasets) },
            { title: "Uploads", sort: "figure", cell: (row) => bytes(row.upload_bytes) },
            { title: "Results", sort: "figure", cell: (row) => bytes(row.result_bytes) },
            { title: "In place", sort: "figure", cell: (row) => bytes(row.in_place_bytes) },
            {
              title: "Quota",
              sort: "figure",
              cell: ({ quota_bytes }) => (quota_bytes === null ? "–" : bytes(quota_bytes)),
            },
          ]}
        />
      </Section>
      {cleaning && (
        <Dialog
          title="Clean up now?"
          verb="Clean up"
          danger
          act={() => send("POST", "admin/clean-up")}
          changes={["admin/storage"]}
          onClose={() => setCleaning(false)}
        >
          <Text size="sm">
            This deletes what has outlived the retention settings, as the service does by itself from time to
            time.
          </Text>
        </Dialog>
      )}
    </>
  );
}
