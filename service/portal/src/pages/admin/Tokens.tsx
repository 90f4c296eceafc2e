import { Button, Text } from "@mantine/core";
import { useState } from "react";
import { path, send } from "../../api/client";
import { useList } from "../../api/queries";
import { Dialog } from "../../forms/Dialog";
import { Copyable } from "../../ui/Copyable";
import { DataTable } from "../../ui/DataTable";
import { when } from "../../ui/format";
import { ListPage } from "../../ui/ListPage";
import { More } from "../../ui/More";
import { Section } from "../../ui/Section";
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

function Tokens({ route, title }: { route: "tokens" | "admin/tokens"; title: string }) {
  const list = useList<Token>(route);
  const [issuing, setIssuing] = useState(false);
  const [secret, setSecret] = useState("");
  const [doomed, setDoomed] = useState<Token>();
  return (
    <>
      {secret && (
        <Section card title="Copy the new token now: it is shown only this once">
          <Copyable what="the token" text={secret} code />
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
          empty="There are none yet."
          columns={[
            { title: "User", cell: ({ user }) => <b>{user}</b> },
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
                  <Button size="compact-xs" variant="default" onClick={() => setDoomed(token)}>
                    Revoke
                  </Button>
                ),
            },
          ]}
        />
        <More list={list} />
      </Section>
      {issuing && (
        <NewToken anyone={route !== "tokens"} onIssued={setSecret} onClose={() => setIssuing(false)} />
      )}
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

export const AllTokens = () => <Tokens route="admin/tokens" title="Tokens" />;

export function TokensPage() {
  return (
    <ListPage title="Your tokens">
      <Tokens route="tokens" title="For scripts and the command line" />
    </ListPage>
  );
}
