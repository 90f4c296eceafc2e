/** The uploads of this tab, which carry on while other pages are looked at. */
import { useSyncExternalStore } from "react";
import { DetailedError, Upload } from "tus-js-client";
import { refresh } from "../api/cache";
import { apiUrl, Problem, problemOf, SAME_SITE } from "../api/client";
import type { Bundle } from "./bundles";

const AT_ONCE = 2;
const CHUNK_BYTES = 32 * 2 ** 20;
// Three hours of trying; the count starts again with any progress.
const RETRY_DELAYS = [500, 1000, ...Array<number>(3600).fill(3000)];

export interface Transfer {
  key: string;
  name: string;
  size: number;
  sent: number;
  state: "waiting" | "sending" | "stalled" | "paused" | "failed" | "done";
  upload: Upload;
  /** Where and when sending last set in, from which its speed follows. */
  since?: { sent: number; time: number };
  error?: string;
  datasetId?: string;
}

let transfers: Transfer[] = [];
const listeners = new Set<() => void>();

export const isMoving = ({ state }: Transfer) => state === "sending" || state === "stalled";

function publish(next: Transfer[]) {
  const free = Math.max(AT_ONCE - next.filter(isMoving).length, 0);
  const starting = next.filter(({ state }) => state === "waiting").slice(0, free);
  transfers = next.map((transfer) =>
    starting.includes(transfer) ? { ...transfer, state: "sending", since: undefined } : transfer,
  );
  for (const { upload } of starting) upload.start();
  for (const listener of listeners) listener();
}

function update(key: string, change: Partial<Transfer>) {
  publish(transfers.map((transfer) => (transfer.key === key ? { ...transfer, ...change } : transfer)));
}

function explain(error: Error): Problem {
  if (!(error instanceof DetailedError)) return new Problem(error.message, 400);
  const response = error.originalResponse;
  return response
    ? problemOf(response.getStatus(), response.getBody())
    : new Problem("The connection was lost.", 0);
}

export async function add({ name, content, identity }: Bundle, user: string, proposal: string) {
  const key = [user, proposal, identity].join(":");
  const upload: Upload = new Upload(content, {
    endpoint: apiUrl("uploads"),
    headers: SAME_SITE,
    metadata: { filename: name, ...(proposal && { proposal }) },
    chunkSize: CHUNK_BYTES,
    retryDelays: RETRY_DELAYS,
    fingerprint: async () => key,
    removeFingerprintOnSuccess: true,
    onShouldRetry: (error) => {
      const problem = explain(error);
      // 409 and 423: the service has not yet noticed that the earlier request is gone.
      const again = problem.passing || problem.status === 409 || problem.status === 423;
      if (again) update(key, { state: "stalled", since: undefined });
      return again;
    },
    onProgress: (sent) => {
      const since = transfers.find((transfer) => transfer.key === key)?.since ?? { sent, time: Date.now() };
      update(key, { sent, since, state: "sending" });
    },
    onError: (error) => update(key, { state: "failed", error: explain(error).message }),
    onSuccess: () => {
      update(key, { state: "done", datasetId: upload.url?.split("/").pop() });
      refresh("datasets");
    },
  });
  const [earlier] = await upload.findPreviousUploads();
  if (earlier) upload.resumeFromPreviousUpload(earlier);
  if (transfers.some((transfer) => transfer.key === key && isMoving(transfer))) return;
  const others = transfers.filter((transfer) => transfer.key !== key);
  publish([...others, { key, name, size: content.size, sent: 0, state: "waiting", upload }]);
}

export function pause({ key, upload }: Transfer) {
  upload.abort();
  update(key, { state: "paused" });
}

/** A request on a dead line may neither end nor fail, so it is made again once the line is known to be lost. */
export function restartSending() {
  for (const { key, upload } of transfers.filter(({ state }) => state === "sending")) {
    upload.abort();
    update(key, { state: "stalled", since: undefined });
    upload.start();
  }
}

export const resume = ({ key }: Transfer) => update(key, { state: "waiting", error: undefined });

export function dismiss({ key, state, upload }: Transfer) {
  publish(transfers.filter((transfer) => transfer.key !== key));
  // If the service cannot be told, it lets the unfinished upload expire.
  if (state !== "done") upload.abort(true).catch(() => undefined);
}

function subscribe(listener: () => void) {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export const useTransfers = () => useSyncExternalStore(subscribe, () => transfers);
