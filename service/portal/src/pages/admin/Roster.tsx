import { Button } from "@mantine/core";
import { type ComponentType, useState } from "react";
import { type Column, DataTable } from "../../ui/DataTable";
import { capital } from "../../ui/format";
import { Section } from "../../ui/Section";
import { quotaText } from "./Quota";

export interface EditorProps<Row> {
  /** Absent when a new one is being added. */
  row?: Row;
  onClose: () => void;
}

interface Props<Row> {
  noun: string;
  rows: Row[];
  columns: Column<Row>[];
  editor: ComponentType<EditorProps<Row>>;
  empty?: string;
}

/** Users or proposals: a table of them, with a dialog that adds or edits one. */
export function Roster<Row extends { name: string; quota_gib: number | null }>({
  noun,
  rows,
  columns,
  editor: Editor,
  empty,
}: Props<Row>) {
  const [editing, edit] = useState<{ row?: Row }>();
  const title = `${capital(noun)}s`;
  const editButton = (row: Row) => (
    <Button size="compact-xs" variant="default" aria-label={`Edit ${row.name}`} onClick={() => edit({ row })}>
      Edit
    </Button>
  );
  return (
    <Section
      card
      title={title}
      action={
        <Button size="xs" onClick={() => edit({})}>
          Add a {noun}
        </Button>
      }
    >
      <DataTable
        label={title}
        rows={rows}
        rowKey={({ name }) => name}
        empty={empty}
        columns={[
          { title: "Name", cell: ({ name }) => <b>{name}</b> },
          ...columns,
          { title: "Quota", sort: "figure", cell: (row) => quotaText(row.quota_gib) },
          { title: "Actions", sort: "control", cell: editButton },
        ]}
      />
      {editing && <Editor row={editing.row} onClose={() => edit(undefined)} />}
    </Section>
  );
}
