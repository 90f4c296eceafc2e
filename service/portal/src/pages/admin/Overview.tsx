import { useGet } from "../../api/queries";
import type { Page } from "../../api/types";
import { Pending } from "../../ui/Pending";
import { Plot } from "../../ui/Plot";
import { Section } from "../../ui/Section";
import { Segments } from "../../ui/Segments";
import { useUrlState } from "../../ui/useUrlState";
import { type Queue, Queues } from "./Queues";
import { POLLED } from "./steps";
import { Tiles } from "./Tiles";
import { type Worker, Workers } from "./Workers";

type Figure = "succeeded" | "failed" | "mean_wait_seconds" | "max_wait_seconds";
type Bucket = { time: string } & Record<Figure, number | null>;

const USUAL = { hours: "24" };
const SPANS: Record<string, string> = { 1: "Hour", 24: "Day", 168: "Week" };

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
  const span = SPANS[hours]?.toLowerCase() ?? `${hours} hours`;
  const spans = (
    <Segments
      label="Time span"
      options={SPANS}
      value={hours}
      onChange={(value) => change({ hours: value })}
    />
  );
  return (
    <>
      <Tiles
        figures={{
          "Workers alive": workers.items.filter(({ alive }) => alive).length,
          "Unfinished jobs": queues.reduce((sum, { jobs }) => sum + jobs, 0),
          [`Succeeded, last ${span}`]: total("succeeded"),
          [`Failed, last ${span}`]: total("failed"),
        }}
      />
      <Section card title="Throughput and waiting time" action={spans}>
        <div className="columns wide">
          <Plot
            label="Jobs finished over time"
            xLabel="Time"
            yLabel="Jobs finished"
            time
            bars
            height={210}
            series={series({ Succeeded: "succeeded", Failed: "failed" })}
          />
          <Plot
            label="Waiting time over time"
            xLabel="Time"
            yLabel="Seconds waited"
            time
            height={210}
            series={series({ Mean: "mean_wait_seconds", Longest: "max_wait_seconds" })}
          />
        </div>
      </Section>
      <Workers workers={workers.items} />
      <Queues queues={queues} />
    </>
  );
}
