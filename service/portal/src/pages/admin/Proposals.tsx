import { Button, MultiSelect, TagsInput, TextInput } from "@mantine/core";
import { useState } from "react";
import { path, send } from "../../api/client";
import { useProposals } from "../../api/queries";
import type { Proposal } from "../../api/types";
import { Dialog } from "../../forms/Dialog";
import { DataTable } from "../../ui/DataTable";
import { bytes } from "../../ui/format";
import { Section } from "../../ui/Section";
import { Quota, quotaText } from "./Quota";
import { useUsers } from "./Users";

const NEW: Proposal = { name: "", members: [], folders: [], quota_gib: null, used_bytes: 0 };

function ProposalDialog({ proposal, onClose }: { proposal: Proposal; onClose: () => void }) {
  const [draft, setDraft] = useState(proposal);
  const { name, members, folders, quota_gib } = draft;
  const users = useUsers().map((user) => user.name);
  const [adding, rest] = [proposal === NEW, { members, folders, quota_gib }];
  const save = () =>
    adding
      ? send("POST", "admin/proposals", { name, ...rest })
      : send("PATCH", path`admin/proposals/${name}`, rest);
  return (
    <Dialog
      title={adding ? "Add a proposal" : `Proposal ${name}`}
      verb="Save"
      act={save}
      changes={["proposals", "admin/users"]}
      onClose={onClose}
    >
      {adding && (
        <TextInput
          label="Name"
          required
          data-autofocus
          value={name}
          onChange={({ target }) => setDraft({ ...draft, name: target.value })}
        />
      )}
      <MultiSelect
        label="Members"
        searchable
        data={users}
        value={members}
        onChange={(value) => setDraft({ ...draft, members: value })}
      />
      <TagsInput
        label="Folders"
        description="On the server. Members may register the files in them."
        splitChars={[]}
        value={folders}
        onChange={(value) => setDraft({ ...draft, folders: value })}
      />
      <Quota gib={quota_gib} onChange={(gib) => setDraft({ ...draft, quota_gib: gib })} />
    </Dialog>
  );
}

export function Proposals() {
  const [editing, edit] = useState<Proposal>();
  return (
    <Section
      card
      title="Proposals"
      action={
        <Button size="xs" onClick={() => edit(NEW)}>
          Add a proposal
        </Button>
      }
    >
      <DataTable
        label="Proposals"
        rows={useProposals()}
        rowKey={({ name }) => name}
        empty="There are none yet. The members of a proposal see each other’s datasets and results."
        columns={[
          { title: "Name", cell: ({ name }) => <b>{name}</b> },
          { title: "Members", cell: ({ members }) => members.join(", ") || "–" },
          { title: "Folders", cell: ({ folders }) => folders.join(", ") || "–" },
          { title: "Used", sort: "figure", cell: ({ used_bytes }) => bytes(used_bytes) },
          { title: "Quota", sort: "figure", cell: ({ quota_gib }) => quotaText(quota_gib) },
          {
            title: "Actions",
            sort: "control",
            cell: (row) => (
              <Button
                size="compact-xs"
                variant="default"
                aria-label={`Edit ${row.name}`}
                onClick={() => edit(row)}
              >
                Edit
              </Button>
            ),
          },
        ]}
      />
      {editing && <ProposalDialog proposal={editing} onClose={() => edit(undefined)} />}
    </Section>
  );
}
