import { Text } from "@mantine/core";
import { useMethods } from "../../api/queries";
import type { JobSummary } from "../../api/types";
import { propertiesOf } from "../../forms/schema";
import { spokenAs, titleOf } from "../../forms/wording";
import { DataTable } from "../../ui/DataTable";
import { duration } from "../../ui/format";
import { Section } from "../../ui/Section";
import { useProvenance } from "../job/Provenance";
import { secondsRun } from "../jobs";

/** The parameters whose resolved values differ between two jobs. */
export function Differences({ a, b }: { a: JobSummary; b: JobSummary }) {
  const methods = useMethods().filter(({ name }) => name === a.method || name === b.method);
  const [first, second] = [useProvenance(a.id).data?.resolved, useProvenance(b.id).data?.resolved];
  if (!first || !second) return null;
  const names = new Set(methods.flatMap((method) => Object.keys(propertiesOf(method))));
  const differing = [...names].filter(
    (name) => JSON.stringify(first[name] ?? null) !== JSON.stringify(second[name] ?? null),
  );
  const rows = [
    ...(a.dataset_id === b.dataset_id ? [] : [["Dataset", a.dataset_name, b.dataset_name]]),
    ...(a.method === b.method ? [] : [["Method", a.method, b.method]]),
    ...differing.map((name) => [
      titleOf(name, methods),
      spokenAs(name, first[name]),
      spokenAs(name, second[name]),
    ]),
  ];
  const [timeA, timeB] = [a, b].map((job) => duration(secondsRun(job) ?? 0));
  return (
    <Section title="What differs">
      <DataTable
        label="Parameters that differ"
        rows={rows}
        rowKey={(row) => `${row}`}
        empty="Both have the same data, method and parameters."
        columns={["Parameter", "A", "B"].map((title, index) => ({
          title,
          cell: (row: string[]) => row[index],
        }))}
      />
      <Text size="xs" c="dimmed">
        A took {timeA}, and B {timeB}.
      </Text>
    </Section>
  );
}
