import { Switch, TagsInput } from "@mantine/core";
import { path, send } from "../../api/client";
import { useProposals, useUsers } from "../../api/queries";
import type { User } from "../../api/types";
import { State } from "../../ui/State";
import { Quota } from "./Quota";
import { type Editing, Roster } from "./Roster";

const NEW: User = { name: "", proposals: [], admin: false, disabled: false, oidc: false, quota_gib: null };

const save = ({ name, proposals, admin, disabled, quota_gib }: User, adding: boolean) =>
  adding
    ? send("POST", "admin/users", { name, proposals, admin })
    : send("PATCH", path`admin/users/${name}`, { proposals, admin, disabled, quota_gib });

function UserFields({ draft, adding, change }: Editing<User>) {
  const known = useProposals().map(({ name }) => name);
  return (
    <>
      <TagsInput
        label="Proposals"
        description="Choose, or type a new one and press Enter."
        data={known}
        value={draft.proposals}
        onChange={(proposals) => change({ proposals })}
      />
      {!adding && <Quota gib={draft.quota_gib} onChange={(quota_gib) => change({ quota_gib })} />}
      <Switch
        label="Administrator"
        checked={draft.admin}
        onChange={({ target }) => change({ admin: target.checked })}
      />
      {!adding && (
        <Switch
          label="Disabled"
          description="Cannot sign in. The data stay."
          checked={draft.disabled}
          onChange={({ target }) => change({ disabled: target.checked })}
        />
      )}
    </>
  );
}

export function Users() {
  return (
    <Roster
      noun="user"
      rows={useUsers()}
      blank={NEW}
      fields={UserFields}
      save={save}
      columns={[
        { title: "Role", cell: ({ admin }) => (admin ? "Administrator" : "User") },
        { title: "Signs in with", cell: ({ oidc }) => (oidc ? "Facility account" : "Token") },
        { title: "Proposals", cell: ({ proposals }) => proposals.join(", ") || "–" },
        { title: "State", cell: ({ disabled }) => <State state={disabled ? "disabled" : "active"} /> },
      ]}
    />
  );
}
