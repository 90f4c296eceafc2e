import { Anchor, Text } from "@mantine/core";
import { apiUrl, path } from "../../api/client";
import { SETTLED, useGet } from "../../api/queries";
import type { Provenance as Document, Method } from "../../api/types";
import { schemaOf } from "../../forms/schema";
import { factsOf, spokenAs, titleOf } from "../../forms/wording";
import { Copyable } from "../../ui/Copyable";
import { DataTable } from "../../ui/DataTable";
import { Dim } from "../../ui/Dim";
import { Facts } from "../../ui/Facts";
import { bytes, capital, counted, duration } from "../../ui/format";
import { Pending } from "../../ui/Pending";
import { Section } from "../../ui/Section";

const MOST_INPUTS = 20;

export const useProvenance = (id: string) =>
  useGet<Document>(path`jobs/${id}/provenance`, {}, { ...SETTLED, enabled: Boolean(id) });

function Parameters({ document, methods }: { document: Document; methods: Method[] }) {
  const asked = { ...document.facts, ...document.parameters };
  const names = Object.keys({ ...asked, ...document.resolved }).filter(
    (name) => (asked[name] ?? document.resolved[name]) != null,
  );
  const left = (name: string) => <Dim>{schemaOf(name, methods) ? "automatic" : "–"}</Dim>;
  return (
    <DataTable
      label="Parameters"
      rows={names}
      rowKey={(name) => name}
      columns={[
        { title: "Parameter", cell: (name) => titleOf(name, methods) },
        { title: "Name", cell: (name) => <code>{name}</code> },
        {
          title: "Asked",
          cell: (name) => (asked[name] == null ? left(name) : <b>{spokenAs(name, asked[name])}</b>),
        },
        { title: "Resolved", cell: (name) => spokenAs(name, document.resolved[name]) },
      ]}
    />
  );
}

export function Provenance({ id, methods }: { id: string; methods: Method[] }) {
  const { data: document, error } = useProvenance(id);
  const writeUp = useGet<{ methods: string; command: string }>(path`jobs/${id}/write-up`);
  if (!document || !writeUp.data) return <Pending error={error ?? writeUp.error} />;
  const { inputs, software, host, timings } = document;
  const whole = (
    <Anchor
      size="sm"
      href={apiUrl(path`jobs/${id}/provenance`)}
      download={`provenance-${id.slice(0, 8)}.json`}
    >
      All of it, as JSON
    </Anchor>
  );
  return (
    <div className="scrolling">
      <Section card title="For a paper’s methods section">
        <Copyable what="the paragraph" text={writeUp.data.methods} />
      </Section>
      <Section card title="The command that repeats this job">
        <Copyable what="the command" text={writeUp.data.command} code />
      </Section>
      <Section card title="Inputs">
        <DataTable
          label="Inputs"
          rows={inputs.slice(0, MOST_INPUTS)}
          rowKey={({ name }) => name}
          columns={[
            { title: "File", cell: ({ name }) => name },
            { title: "Size", sort: "figure", cell: ({ size }) => bytes(size) },
            { title: "SHA-256", cell: ({ sha256 }) => <code>{sha256}</code> },
          ]}
        />
        {inputs.length > MOST_INPUTS && (
          <Text size="sm" c="dimmed">
            The JSON document lists {counted(inputs.length - MOST_INPUTS, "more file")}.
          </Text>
        )}
      </Section>
      <Section card title="What was asked, and what was resolved" action={whole}>
        <Parameters document={document} methods={methods} />
      </Section>
      <div className="columns">
        <Section card title="Software">
          <Facts
            facts={Object.entries(software).map(([label, value]) => ({ label, value: String(value) }))}
          />
        </Section>
        <Section card title="Host">
          <Facts facts={factsOf(host, [])} />
        </Section>
        <Section card title="Timings">
          <Facts
            facts={Object.entries(timings).map(([step, seconds]) => ({
              label: capital(step),
              value: duration(seconds),
            }))}
          />
        </Section>
      </div>
    </div>
  );
}
