import { Switch, TagsInput, TextInput } from "@mantine/core";
import { useState } from "react";
import { path, send } from "../../api/client";
import { useGet, useProposals } from "../../api/queries";
import type { Page } from "../../api/types";
import { Dialog } from "../../forms/Dialog";
import { State } from "../../ui/State";
import { Quota } from "./Quota";
import { type EditorProps, Roster } from "./Roster";

interface User {
  name: string;
  proposals: string[];
  admin: boolean;
  disabled: boolean;
  oidc: boolean;
  quota_gib: number | null;
}

const NEW: User = { name: "", proposals: [], admin: false, disabled: false, oidc: false, quota_gib: null };

export const useUsers = (enabled = true) =>
  useGet<Page<User>>("admin/users", { limit: 1000 }, { enabled }).data?.items ?? [];

function UserDialog({ row, onClose }: EditorProps<User>) {
  const [draft, setDraft] = useState(row ?? NEW);
  const { name, proposals, admin, disabled, quota_gib } = draft;
  const known = useProposals().map((proposal) => proposal.name);
  const adding = !row;
  const save = () =>
    adding
      ? send("POST", "admin/users", { name, proposals, admin })
      : send("PATCH", path`admin/users/${name}`, { proposals, admin, disabled, quota_gib });
  return (
    <Dialog
      title={adding ? "Add a user" : name}
      verb="Save"
      act={save}
      changes={["admin/users", "proposals"]}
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
      <TagsInput
        label="Proposals"
        data={known}
        value={proposals}
        onChange={(value) => setDraft({ ...draft, proposals: value })}
      />
      {!adding && <Quota gib={quota_gib} onChange={(gib) => setDraft({ ...draft, quota_gib: gib })} />}
      <Switch
        label="Administrator"
        checked={admin}
        onChange={({ target }) => setDraft({ ...draft, admin: target.checked })}
      />
      {!adding && (
        <Switch
          label="Disabled"
          checked={disabled}
          onChange={({ target }) => setDraft({ ...draft, disabled: target.checked })}
        />
      )}
    </Dialog>
  );
}

export function Users() {
  return (
    <Roster
      noun="user"
      rows={useUsers()}
      editor={UserDialog}
      columns={[
        { title: "Role", cell: ({ admin }) => (admin ? "Administrator" : "User") },
        { title: "Signs in with", cell: ({ oidc }) => (oidc ? "Facility account" : "Token") },
        { title: "Proposals", cell: ({ proposals }) => proposals.join(", ") || "–" },
        { title: "State", cell: ({ disabled }) => <State state={disabled ? "disabled" : "active"} /> },
      ]}
    />
  );
}
