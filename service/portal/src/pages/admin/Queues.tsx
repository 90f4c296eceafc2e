import { DataTable } from "../../ui/DataTable";
import { capital, duration } from "../../ui/format";
import { Section } from "../../ui/Section";

export interface Queue {
  name: string;
  queued: number;
  running: number;
  jobs: number;
  workers: number;
  oldest_wait_seconds: number;
}

export function Queues({ queues }: { queues: Queue[] }) {
  return (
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
  );
}
