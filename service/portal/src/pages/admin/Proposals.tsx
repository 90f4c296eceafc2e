import { MultiSelect, TagsInput, TextInput } from "@mantine/core";
import { useState } from "react";
import { path, send } from "../../api/client";
import { useProposals } from "../../api/queries";
import type { Proposal } from "../../api/types";
import { Dialog } from "../../forms/Dialog";
import { bytes } from "../../ui/format";
import { Quota } from "./Quota";
import { type EditorProps, Roster } from "./Roster";
import { useUsers } from "./Users";

const NEW: Proposal = { name: "", members: [], folders: [], quota_gib: null, used_bytes: 0 };

function ProposalDialog({ row, onClose }: EditorProps<Proposal>) {
  const [draft, setDraft] = useState(row ?? NEW);
  const { name, members, folders, quota_gib } = draft;
  const users = useUsers().map((user) => user.name);
  const [adding, rest] = [!row, { members, folders, quota_gib }];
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
  return (
    <Roster
      noun="proposal"
      rows={useProposals()}
      editor={ProposalDialog}
      empty="There are none yet. The members of a proposal see each other’s datasets and results."
      columns={[
        { title: "Members", cell: ({ members }) => members.join(", ") || "–" },
        { title: "Folders", cell: ({ folders }) => folders.join(", ") || "–" },
        { title: "Used", sort: "figure", cell: ({ used_bytes }) => bytes(used_bytes) },
      ]}
    />
  );
}
