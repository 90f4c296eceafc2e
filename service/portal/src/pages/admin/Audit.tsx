import { Link } from "wouter";
import { path } from "../../api/client";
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

const shortened = (text: string) => text.replace(/\b([0-9a-f]{8})[0-9a-f]{24}\b/g, "$1");

function Target({ action, target }: Entry) {
  const [noun, verb] = action.split(".");
  const id = <code title={target}>{shortened(target)}</code>;
  const hasPage = (noun === "job" || noun === "dataset") && verb !== "delete";
  return hasPage ? <Link href={path`/${noun}s/${target}`}>{id}</Link> : id;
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
          { title: "Target", cell: (entry) => <Target {...entry} /> },
          {
            title: "Details",
            cell: ({ details }) =>
              shortened(
                spoken(Object.fromEntries(Object.entries(details).filter(([, value]) => value !== null))),
              ),
          },
          { title: "When", sort: "figure", cell: ({ created_at }) => when(created_at) },
        ]}
      />
      <More list={list} />
    </Section>
  );
}
