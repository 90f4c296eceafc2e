import { Checkbox, NativeSelect, NumberInput, Stack, TextInput } from "@mantine/core";
import { useState } from "react";
import { path, send } from "../../api/client";
import { useUsers } from "../../api/queries";
import { useMe } from "../../api/session";
import { Dialog } from "../../forms/Dialog";
import { Dim } from "../../ui/Dim";

interface Props {
  /** Whether it may be for any user, and not only for the one who asks. */
  anyone: boolean;
  onIssued: (secret: string) => void;
  onClose: () => void;
}

const ALLOWS: Record<string, string> = {
  read: "See datasets, jobs and results",
  submit: "Upload scans and start jobs",
  manage: "Change, cancel and delete",
  admin: "Administer the service",
};

export function NewToken({ anyone, onIssued, onClose }: Props) {
  const me = useMe();
  const users = useUsers(anyone);
  const [user, setUser] = useState(me.name);
  const [label, setLabel] = useState("");
  const [days, setDays] = useState<number | string>(90);
  const [ticked, setTicked] = useState(me.scopes.filter((scope) => scope !== "admin"));
  const admin = users.find(({ name }) => name === user)?.admin ?? me.admin;
  const offered = me.scopes.filter((scope) => admin || scope !== "admin");

  async function issue() {
    const body = {
      label,
      scopes: ticked.filter((scope) => offered.includes(scope)),
      expires_in_days: days || undefined,
    };
    onIssued(
      (await send<{ token: string }>("POST", anyone ? path`admin/users/${user}/tokens` : "tokens", body))
        .token,
    );
  }

  return (
    <Dialog
      title="New token"
      verb="Create"
      act={issue}
      changes={["tokens", "admin/tokens"]}
      onClose={onClose}
    >
      {anyone && (
        <NativeSelect
          label="User"
          data={users.map(({ name }) => name)}
          value={user}
          onChange={({ target }) => setUser(target.value)}
        />
      )}
      <TextInput
        label="Label"
        placeholder="What it is for"
        data-autofocus
        value={label}
        onChange={({ target }) => setLabel(target.value)}
      />
      <Checkbox.Group label="It may" value={ticked} onChange={setTicked}>
        <Stack mt={6} gap={8}>
          {offered.map((scope) => (
            <Checkbox
              key={scope}
              value={scope}
              label={
                <>
                  {ALLOWS[scope]} <Dim>({scope})</Dim>
                </>
              }
            />
          ))}
        </Stack>
      </Checkbox.Group>
      <NumberInput label="Days until it expires" min={1} hideControls value={days} onChange={setDays} />
    </Dialog>
  );
}
