import { Button, Group, Progress, Text } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import { Pause, Play, X } from "lucide-react";
import { useEffect } from "react";
import { Link } from "wouter";
import { path } from "../api/client";
import { bytes, duration, percent } from "../ui/format";
import { IconButton } from "../ui/IconButton";
import { dismiss, isMoving, pause, restartSending, resume, type Transfer, useTransfers } from "./transfers";

const LINGER_MS = 5000;
const MEASURING_MS = 2000;

function timeLeft({ sent, size, since }: Transfer): string {
  if (!since || sent <= since.sent || Date.now() - since.time < MEASURING_MS) return "";
  const speed = (1000 * (sent - since.sent)) / (Date.now() - since.time);
  return ` · ${duration(Math.ceil((size - sent) / speed))} left`;
}

function status(transfer: Transfer): string | undefined {
  const { state, sent, size, error } = transfer;
  const share = `${bytes(sent)} of ${bytes(size)}`;
  return {
    waiting: "Waiting",
    sending: share + timeLeft(transfer),
    stalled: `Waiting for the connection, at ${share}`,
    paused: `Paused at ${share}`,
    failed: error,
    done: `Uploaded ${bytes(size)}`,
  }[state];
}

function Row({ transfer }: { transfer: Transfer }) {
  const { name, state, sent, size, datasetId } = transfer;
  useEffect(() => {
    if (transfer.state !== "done") return;
    const timer = setTimeout(() => dismiss(transfer), LINGER_MS);
    return () => clearTimeout(timer);
  }, [transfer]);
  return (
    <li>
      <Group gap={2} wrap="nowrap">
        <div className="grow">
          <Text size="sm" fw={560} truncate>
            {name}
          </Text>
          <Text
            size="xs"
            c={state === "failed" ? "var(--bad)" : "dimmed"}
            role={state === "failed" ? "alert" : undefined}
          >
            {status(transfer)}
          </Text>
        </div>
        {isMoving(transfer) && <IconButton label="Pause" icon={Pause} onClick={() => pause(transfer)} />}
        {(state === "paused" || state === "failed") && (
          <IconButton label="Resume" icon={Play} onClick={() => resume(transfer)} />
        )}
        {datasetId && (
          <Button
            component={Link}
            href={path`/datasets/${datasetId}`}
            size="compact-sm"
            variant="default"
            onClick={() => dismiss(transfer)}
          >
            Open
          </Button>
        )}
        <IconButton
          label={state === "done" ? "Dismiss" : "Cancel the upload"}
          icon={X}
          onClick={() => dismiss(transfer)}
        />
      </Group>
      {state !== "done" && state !== "failed" && (
        <Progress mt={8} size="sm" value={percent(sent / (size || 1))} aria-label="Upload progress" />
      )}
    </li>
  );
}

export function UploadPanel({ connected }: { connected: boolean }) {
  useEffect(() => {
    if (!connected) restartSending();
  }, [connected]);
  const transfers = useTransfers();
  useWindowEvent("beforeunload", (event) => transfers.some(isMoving) && event.preventDefault());
  if (!transfers.length) return null;
  return (
    <section className="uploads card" aria-label="Uploads">
      <ul>
        {transfers.map((transfer) => (
          <Row key={transfer.key} transfer={transfer} />
        ))}
      </ul>
    </section>
  );
}
