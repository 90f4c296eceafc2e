import { useList } from "../../api/queries";
import type { Values } from "../../api/types";
import { DataTable } from "../../ui/DataTable";
import { spoken, when } from "../../ui/format";
import { More } from "../../ui/More";
import { Section } from "../../ui/Section";

interface Entry {
  id: string;
  created_at: string;
  user: string;
  action: string;
  target: string;
  details: Values;
}

export function Audit() {
  const list = useList<Entry>("admin/audit", { limit: 50 });
  return (
    <Section card title="Who did what">
      <DataTable
        label="Audit trail"
        rows={list.items}
        rowKey={({ id }) => id}
        empty="Nothing has been recorded yet."
        columns={[
          { title: "Who", cell: ({ user }) => <b>{user}</b> },
          { title: "Action", cell: ({ action }) => <span className="figure">{action}</span> },
          { title: "Target", cell: ({ target }) => <code>{target}</code> },
          {
            title: "Details",
            cell: ({ details }) =>
              spoken(Object.fromEntries(Object.entries(details).filter(([, value]) => value !== null))),
          },
          { title: "When", sort: "figure", cell: ({ created_at }) => when(created_at) },
        ]}
      />
      <More list={list} />
    </Section>
  );
}
