import { Text } from "@mantine/core";
import { TriangleAlert } from "lucide-react";
import { Link } from "wouter";
import { path } from "../../api/client";
import type { Dataset } from "../../api/types";
import { Worded } from "../../forms/Worded";
import { bytes, counted, kindName, when } from "../../ui/format";
import { State } from "../../ui/State";
import { Thumbnail } from "../../ui/Thumbnail";

export function DatasetCard({ dataset }: { dataset: Dataset }) {
  const { id, name, state, kind, warnings } = dataset;
  return (
    <li className="card dataset-card">
      <Thumbnail jobId={dataset.preview_job_id}>
        {state === "rejected" && (
          <p className="dataset-cause">
            <Worded sentence={dataset.error} />
          </p>
        )}
      </Thumbnail>
      <div className="marks top">
        {kind && <span className="mark">{kindName(kind)}</span>}
        {warnings.length > 0 && (
          <span className="mark" data-warning>
            <TriangleAlert size={12} /> {counted(warnings.length, "warning")}
          </span>
        )}
        {state !== "ready" && <State state={state} />}
      </div>
      <div className="dataset-caption">
        <Link href={path`/datasets/${id}`} title={name}>
          {name}
        </Link>
        <Text size="xs" c="dimmed" truncate>
          {[when(dataset.created_at), bytes(dataset.size), dataset.proposal].filter(Boolean).join(" · ")}
        </Text>
      </div>
    </li>
  );
}
