import type { ComponentType } from "react";
import { Link } from "wouter";
import { useMe } from "../../api/session";
import { capital } from "../../ui/format";
import { ListPage } from "../../ui/ListPage";
import { NotFound } from "../../ui/Pending";
import { AllTokens } from "../tokens/Tokens";
import { Activity } from "./Activity";
import { Audit } from "./Audit";
import { Overview } from "./Overview";
import { Proposals } from "./Proposals";
import { Storage } from "./Storage";
import { Users } from "./Users";

const SECTIONS = new Map<string, ComponentType>([
  ["overview", Overview],
  ["jobs", Activity],
  ["storage", Storage],
  ["users", Users],
  ["proposals", Proposals],
  ["tokens", AllTokens],
  ["audit", Audit],
]);

export function AdminPage({ section = "overview" }: { section?: string }) {
  const Content = SECTIONS.get(section);
  if (!useMe().admin || !Content) return <NotFound />;
  return (
    <ListPage title="Admin">
      <nav className="tabs" aria-label="Admin">
        {[...SECTIONS.keys()].map((name) => (
          <Link key={name} href={`/admin/${name}`} aria-current={name === section && "page"}>
            {capital(name)}
          </Link>
        ))}
      </nav>
      <Content />
    </ListPage>
  );
}
