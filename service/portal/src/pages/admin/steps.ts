import { path } from "../../api/client";

export const POLLED = { refetchInterval: 3000 };

/** What one worker does in one go. */
export interface Step {
  dataset_id: string;
  job_id: string | null;
  kind: string;
  index: number;
  owner: string;
  state: string;
  progress: number;
  worker: string | null;
  attempts: number;
  finished_at: string | null;
  log: string;
}

export const stepName = ({ kind, index }: Step) => (kind === "part" ? `part ${index + 1}` : kind);
export const stepHref = ({ job_id, dataset_id }: Step) =>
  job_id ? path`/jobs/${job_id}` : path`/datasets/${dataset_id}`;
