import type { JobSummary } from "../api/types";

export function secondsRun({ started_at, finished_at }: JobSummary): number | undefined {
  return started_at && finished_at ? (Date.parse(finished_at) - Date.parse(started_at)) / 1000 : undefined;
}

export const compareHref = (a: string | null | undefined, b: string | undefined) =>
  `/compare?${new URLSearchParams({ a: a ?? "", b: b ?? "" })}`;
