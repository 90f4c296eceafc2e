import { SegmentedControl } from "@mantine/core";
import { useGet } from "../../api/queries";
import type { Page } from "../../api/types";
import { DataTable } from "../../ui/DataTable";
import { Pending } from "../../ui/Empty";
import { capital, duration } from "../../ui/format";
import { Plot } from "../../ui/Plot";
import { Section } from "../../ui/Section";
import { useUrlState } from "../../ui/useUrlState";
import { POLLED } from "./steps";
import { Tiles } from "./Tiles";
import { type Worker, Workers } from "./Workers";

interface Queue {
  name: string;
  queued: number;
  running: number;
  jobs: number;
  workers: number;
  oldest_wait_seconds: number;
}

type Figure = "succeeded" | "failed" | "mean_wait_seconds" | "max_wait_seconds";
type Bucket = { time: string } & Record<Figure, number | null>;

const USUAL = { hours: "24" };
const SPANS = [
  { value: "1", label: "Hour" },
  { value: "24", label: "Day" },
  { value: "168", label: "Week" },
];

export function Overview() {
  const [{ hours }, change] = useUrlState(USUAL);
  const { data: workers, error } = useGet<Page<Worker>>("admin/workers", {}, POLLED);
  const queues = useGet<Page<Queue>>("admin/queues", {}, POLLED).data?.items;
  const buckets =
    useGet<Page<Bucket>>("admin/throughput", { hours }, { refetchInterval: 15_000 }).data?.items ?? [];
  if (!workers || !queues) return <Pending error={error} />;

  const x = buckets.map(({ time }) => Date.parse(time) / 1000);
  const series = (figures: Record<string, Figure>) =>
    Object.entries(figures).map(([label, figure]) => ({
      label,
      x,
      y: buckets.map((bucket) => bucket[figure]),
    }));
  const total = (figure: Figure) => buckets.reduce((sum, bucket) => sum + (bucket[figure] ?? 0), 0);
  const span = SPANS.find(({ value }) => value === hours)?.label.toLowerCase() ?? `${hours} hours`;
  const spans = (
    <SegmentedControl
      size="xs"
      my={-4}
      aria-label="Time span"
      data={SPANS}
      value={hours}
      onChange={(value) => change({ hours: value })}
    />
  );
  return (
    <>
      <Tiles
        figures={{
          "Workers alive": workers.items.filter(({ alive }) => alive).length,
          "Jobs in hand": queues.reduce((sum, { jobs }) => sum + jobs, 0),
          [`Succeeded, last ${span}`]: total("succeeded"),
          [`Failed, last ${span}`]: total("failed"),
        }}
      />
      <div className="columns wide">
        <Section card title="Throughput">
          <Plot
            label="Jobs finished over time"
            xLabel="Time"
            yLabel="Jobs"
            time
            bars
            height={210}
            series={series({ Succeeded: "succeeded", Failed: "failed" })}
          />
        </Section>
        <Section card title="Waiting time" action={spans}>
          <Plot
            label="Waiting time over time"
            xLabel="Time"
            yLabel="Seconds"
            time
            height={210}
            series={series({ Mean: "mean_wait_seconds", Longest: "max_wait_seconds" })}
          />
        </Section>
      </div>
      <Workers workers={workers.items} />
      <Section card title="Queues">
        <DataTable
          label="Queues"
          rows={queues}
          rowKey={({ name }) => name}
          columns={[
            { title: "Queue", cell: ({ name }) => capital(name) },
            { title: "Workers", sort: "figure", cell: (queue) => queue.workers },
            { title: "Jobs", sort: "figure", cell: ({ jobs }) => jobs },
            { title: "Steps running", sort: "figure", cell: ({ running }) => running },
            { title: "Steps waiting", sort: "figure", cell: ({ queued }) => queued },
            {
              title: "Longest wait",
              sort: "figure",
              cell: (queue) => (queue.queued ? duration(queue.oldest_wait_seconds) : "–"),
            },
          ]}
        />
      </Section>
    </>
  );
}
