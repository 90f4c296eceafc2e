import { Button, Text } from "@mantine/core";
import { useState } from "react";
import { path, ROOT, send } from "../../api/client";
import { useList } from "../../api/queries";
import { Dialog } from "../../forms/Dialog";
import { Copyable } from "../../ui/Copyable";
import { DataTable } from "../../ui/DataTable";
import { when } from "../../ui/format";
import { ListPage } from "../../ui/ListPage";
import { More } from "../../ui/More";
import { Section } from "../../ui/Section";
import { SmallButton } from "../../ui/SmallButton";
import { State } from "../../ui/State";
import { NewToken } from "./NewToken";

interface Token {
  id: string;
  user: string;
  label: string;
  scopes: string[];
  created_at: string;
  expires_at: string | null;
  revoked_at: string | null;
}

function stateOf({ revoked_at, expires_at }: Token): string {
  if (revoked_at) return "revoked";
  return expires_at && Date.parse(expires_at) < Date.now() ? "expired" : "active";
}

/** The caller's own tokens, or with `anyone` those of all users. */
function Tokens({ anyone, title }: { anyone: boolean; title: string }) {
  const route = anyone ? "admin/tokens" : "tokens";
  const list = useList<Token>(route);
  const [issuing, setIssuing] = useState(false);
  const [secret, setSecret] = useState("");
  const [doomed, setDoomed] = useState<Token>();
  return (
    <>
      {secret && (
        <Section card title="Copy the new token now: it is shown only this once">
          <Copyable what="the token" text={secret} code />
          <Text size="sm" c="dimmed">
            It works on the sign-in page. For a script or the command line, put it in{" "}
            <code>BEAMLOOP_TOKEN</code>, and <code>{ROOT.href}</code> in <code>BEAMLOOP_URL</code>.
          </Text>
        </Section>
      )}
      <Section
        card
        title={title}
        action={
          <Button size="xs" onClick={() => setIssuing(true)}>
            New token
          </Button>
        }
      >
        <DataTable
          label="Tokens"
          rows={list.items}
          rowKey={({ id }) => id}
          empty="There are none yet. A token lets a script upload scans and fetch results in your name."
          columns={[
            ...(anyone ? [{ title: "User", cell: ({ user }: Token) => <b>{user}</b> }] : []),
            { title: "Label", cell: ({ label }) => label || "–" },
            { title: "Scopes", cell: ({ scopes }) => scopes.join(", ") },
            { title: "State", cell: (token) => <State state={stateOf(token)} /> },
            { title: "Issued", sort: "figure", cell: ({ created_at }) => when(created_at) },
            {
              title: "Expires",
              sort: "figure",
              cell: ({ expires_at }) => (expires_at ? when(expires_at) : "Never"),
            },
            {
              title: "Actions",
              sort: "control",
              cell: (token) =>
                stateOf(token) === "active" && (
                  <SmallButton onClick={() => setDoomed(token)}>Revoke</SmallButton>
                ),
            },
          ]}
        />
        <More list={list} />
      </Section>
      {issuing && <NewToken anyone={anyone} onIssued={setSecret} onClose={() => setIssuing(false)} />}
      {doomed && (
        <Dialog
          title="Revoke the token?"
          verb="Revoke"
          danger
          act={() => send("DELETE", route + path`/${doomed.id}`)}
          changes={[route]}
          onClose={() => setDoomed(undefined)}
        >
          <Text size="sm">
            Scripts that use it, and browsers that signed in with it, stop working at once.
          </Text>
        </Dialog>
      )}
    </>
  );
}

export const AllTokens = () => <Tokens anyone title="Tokens" />;

export function TokensPage() {
  return (
    <ListPage title="Your tokens">
      <Tokens anyone={false} title="For scripts and the command line" />
    </ListPage>
  );
}
