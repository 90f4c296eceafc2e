import { Button } from "@mantine/core";
import { type ComponentType, useState } from "react";
import { Dialog } from "../../forms/Dialog";
import { NameField } from "../../forms/NameField";
import { type Column, DataTable } from "../../ui/DataTable";
import { Dim } from "../../ui/Dim";
import { capital, number } from "../../ui/format";
import { Section } from "../../ui/Section";
import { SmallButton } from "../../ui/SmallButton";

export interface Editing<Row> {
  draft: Row;
  adding: boolean;
  change: (change: Partial<Row>) => void;
}

interface Props<Row> {
  noun: string;
  rows: Row[];
  columns: Column<Row>[];
  /** What a new one starts from. */
  blank: Row;
  fields: ComponentType<Editing<Row>>;
  save: (row: Row, adding: boolean) => Promise<unknown>;
  empty?: string;
}

/** Users or proposals: a table of them, with a dialog that adds or edits one. */
export function Roster<Row extends { name: string; quota_gib: number | null }>({
  noun,
  rows,
  columns,
  blank,
  fields: Fields,
  save,
  empty,
}: Props<Row>) {
  const [editing, edit] = useState<{ draft: Row; adding: boolean }>();
  const change = (part: Partial<Row>) => edit((old) => old && { ...old, draft: { ...old.draft, ...part } });
  const title = `${capital(noun)}s`;
  const editButton = (row: Row) => (
    <SmallButton aria-label={`Edit ${row.name}`} onClick={() => edit({ draft: row, adding: false })}>
      Edit
    </SmallButton>
  );
  return (
    <Section
      card
      title={title}
      action={
        <Button size="xs" onClick={() => edit({ draft: blank, adding: true })}>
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
          {
            title: "Quota",
            sort: "figure",
            cell: (row) => (row.quota_gib === null ? <Dim>default</Dim> : `${number(row.quota_gib)} GiB`),
          },
          { title: "Actions", sort: "control", cell: editButton },
        ]}
      />
      {editing && (
        <Dialog
          title={editing.adding ? `Add a ${noun}` : `${capital(noun)} ${editing.draft.name}`}
          verb="Save"
          act={() => save(editing.draft, editing.adding)}
          changes={["admin/users", "proposals"]}
          onClose={() => edit(undefined)}
        >
          {editing.adding && (
            <NameField name={editing.draft.name} onChange={(name) => change({ name } as Partial<Row>)} />
          )}
          <Fields {...editing} change={change} />
        </Dialog>
      )}
    </Section>
  );
}
