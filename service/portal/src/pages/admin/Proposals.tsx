import { MultiSelect, TagsInput } from "@mantine/core";
import { path, send } from "../../api/client";
import { useProposals, useUsers } from "../../api/queries";
import type { Proposal } from "../../api/types";
import { bytes } from "../../ui/format";
import { Quota } from "./Quota";
import { type Editing, Roster } from "./Roster";

const NEW: Proposal = { name: "", members: [], folders: [], quota_gib: null, used_bytes: 0 };

const save = ({ name, members, folders, quota_gib }: Proposal, adding: boolean) =>
  adding
    ? send("POST", "admin/proposals", { name, members, folders, quota_gib })
    : send("PATCH", path`admin/proposals/${name}`, { members, folders, quota_gib });

function ProposalFields({ draft, change }: Editing<Proposal>) {
  const users = useUsers().map(({ name }) => name);
  return (
    <>
      <MultiSelect
        label="Members"
        description="They see each other’s datasets and results in it."
        searchable
        data={users}
        value={draft.members}
        onChange={(members) => change({ members })}
      />
      <TagsInput
        label="Folders"
        description="Paths on the server, each followed by Enter. Members can use the scans in them without uploading."
        splitChars={[]}
        value={draft.folders}
        onChange={(folders) => change({ folders })}
      />
      <Quota gib={draft.quota_gib} onChange={(quota_gib) => change({ quota_gib })} />
    </>
  );
}

export function Proposals() {
  return (
    <Roster
      noun="proposal"
      rows={useProposals()}
      blank={NEW}
      fields={ProposalFields}
      save={save}
      empty="There are none yet. The members of a proposal see each other’s datasets and results."
      columns={[
        { title: "Members", cell: ({ members }) => members.join(", ") || "–" },
        { title: "Folders", cell: ({ folders }) => folders.join(", ") || "–" },
        { title: "Used", sort: "figure", cell: ({ used_bytes }) => bytes(used_bytes) },
      ]}
    />
  );
}
