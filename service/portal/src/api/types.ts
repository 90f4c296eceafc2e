export type Values = Record<string, unknown>;

export interface Page<T> {
  items: T[];
  next: string | null;
}

export interface Me {
  name: string;
  admin: boolean;
  proposals: string[];
  scopes: string[];
}

export interface Dataset {
  id: string;
  name: string;
  owner: string;
  proposal: string | null;
  size: number;
  state: "inspecting" | "ready" | "rejected";
  error: string | null;
  needs: string[];
  kind: string | null;
  format: string | null;
  facts: Values;
  origins: Record<string, string>;
  missing: string[];
  given: Values;
  warnings: string[];
  preview_job_id: string | null;
  created_at: string;
}

export interface JobSummary {
  id: string;
  dataset_id: string;
  dataset_name: string;
  owner: string;
  method: string;
  parameters: Values;
  preview: boolean;
  state: "queued" | "running" | "succeeded" | "failed" | "cancelled";
  progress: number;
  stage: string;
  seconds_left: number | null;
  error: string | null;
  needs: string[];
  report: Values;
  warnings: string[];
  result_size: number | null;
  created_at: string;
  started_at: string | null;
  finished_at: string | null;
}

export interface Job extends JobSummary {
  arrays: Record<string, { axes: string[] }>;
  costs: number[];
  pictured_at: string | null;
  queue_position: number | null;
  note: string | null;
}

/** The part of JSON Schema that parameter models use. */
export interface Schema {
  type?: string;
  title?: string;
  description?: string;
  default?: unknown;
  enum?: unknown[];
  anyOf?: Schema[];
  items?: Schema;
  prefixItems?: Schema[];
  minimum?: number;
  exclusiveMinimum?: number;
  properties?: Record<string, Schema>;
  advanced?: boolean;
  tries?: string;
}

export interface Method {
  name: string;
  kind: string;
  title: string;
  summary: string;
  best: boolean;
  parameters: Schema;
  facts: string[];
}

export interface Provenance {
  method: string;
  parameters: Values;
  facts: Values;
  resolved: Values;
  inputs: { name: string; size: number; sha256: string }[];
  software: Values;
  host: Values;
  timings: Record<string, number>;
}

export interface User {
  name: string;
  proposals: string[];
  admin: boolean;
  disabled: boolean;
  oidc: boolean;
  quota_gib: number | null;
}

export interface Proposal {
  name: string;
  members: string[];
  folders: string[];
  quota_gib: number | null;
  used_bytes: number;
}

export const isActive = (job: JobSummary) => job.state === "queued" || job.state === "running";
