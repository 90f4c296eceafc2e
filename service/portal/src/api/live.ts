import { useDocumentVisibility } from "@mantine/hooks";
import type { Query } from "@tanstack/react-query";
import { useEffect, useState } from "react";
import { cache } from "./cache";
import { apiUrl, path } from "./client";
import { readSession } from "./session";
import type { Dataset, JobSummary } from "./types";

const RETRY_MS = 1500;
const HEARTBEAT_MS = 20_000;
const GATHER_MS = 250;

const pause = (ms: number) => new Promise((resume) => setTimeout(resume, ms));
const changed = new Set<string>();
let refetching = false;

/** An answer that is already on its way may be older than the news, so it is not waited for. */
async function refetch(predicate: (query: Query) => boolean) {
  await cache.cancelQueries({ predicate });
  await cache.invalidateQueries({ predicate });
}

/** Refetches once for a burst of events, and never faster than the service answers. */
async function touch(...routes: string[]) {
  for (const route of routes) changed.add(route);
  if (refetching) return;
  refetching = true;
  while (changed.size) {
    await pause(GATHER_MS);
    const due = new Set<unknown>(changed);
    changed.clear();
    await Promise.race([refetch(({ queryKey }) => due.has(queryKey[0])), pause(HEARTBEAT_MS)]);
  }
  refetching = false;
}

function listen(stream: EventSource) {
  stream.addEventListener("dataset", ({ data }) => {
    touch("datasets", path`datasets/${(JSON.parse(data) as Dataset).id}`);
  });
  stream.addEventListener("job", ({ data }) => {
    const job: JobSummary = JSON.parse(data);
    touch("jobs", path`jobs/${job.id}`);
    if (job.state === "succeeded") touch(path`jobs/${job.id}/thumbnail`);
  });
  stream.addEventListener("deleted", () => touch("datasets", "jobs"));
}

/** Keeps the event stream open until the returned function is called. */
function follow(report: (connected: boolean) => void): () => void {
  let stream: EventSource | undefined;
  let timer = 0;
  let stopped = false;

  function wait(action: () => void, delay: number) {
    clearTimeout(timer);
    if (!stopped) timer = window.setTimeout(action, delay);
  }

  function lose() {
    stream?.close();
    if (!stopped) report(false);
    wait(check, RETRY_MS);
  }

  // The stream's own pings are hidden from scripts, so a dead line shows only when something is asked.
  async function check() {
    try {
      cache.setQueryData(["session"], await readSession());
    } catch {
      return lose();
    }
    if (stream?.readyState === EventSource.OPEN) wait(check, HEARTBEAT_MS);
    else wait(open, 0);
  }

  function open() {
    stream?.close();
    stream = new EventSource(apiUrl("events"));
    listen(stream);
    stream.onerror = lose;
    stream.addEventListener("ready", () => {
      report(true);
      // Nothing is replayed, so whatever may have changed meanwhile is asked for again.
      refetch(({ meta, state }) => !meta?.settled || state.status === "error");
    });
    wait(check, HEARTBEAT_MS);
  }

  open();
  window.addEventListener("offline", lose);
  return () => {
    stopped = true;
    clearTimeout(timer);
    stream?.close();
    window.removeEventListener("offline", lose);
  };
}

/** Whether the service is in reach. Hidden tabs let go, since a browser has only six connections to a host. */
export function useLiveUpdates(): boolean {
  const [connected, setConnected] = useState(true);
  const visible = useDocumentVisibility() === "visible";
  useEffect(() => (visible ? follow(setConnected) : undefined), [visible]);
  return connected;
}
