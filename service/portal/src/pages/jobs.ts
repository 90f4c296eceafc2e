import type { JobSummary } from "../api/types";
import { spokenAs } from "../forms/wording";
import { named, number } from "../ui/format";

export function jobLabel(job: JobSummary): string {
  if (job.preview) return `${job.method.replace(/_preview$/, "")} preview`;
  return `${job.method}, κ = ${number(Number(job.parameters.kappa ?? 1))}`;
}

/** What was set for a job besides κ, which tells it from others of the same label. */
export function jobSettings({ parameters: { kappa: _, ...rest }, preview }: JobSummary): string {
  const set = Object.entries(preview ? {} : rest).filter(([, value]) => value != null);
  return set.map(([name, value]) => `${named(name).words} ${spokenAs(name, value)}`).join(" · ");
}

export function secondsRun({ started_at, finished_at }: JobSummary): number | undefined {
  return started_at && finished_at ? (Date.parse(finished_at) - Date.parse(started_at)) / 1000 : undefined;
}

export const compareHref = (a: string | null | undefined, b: string | undefined) =>
  `/compare?${new URLSearchParams({ a: a ?? "", b: b ?? "" })}`;
