import { useState } from "react";
import type { Dataset, Method } from "../../api/types";
import { factsOf, titleOf } from "../../forms/wording";
import { Dim } from "../../ui/Dim";
import { Facts } from "../../ui/Facts";
import { bytes, when } from "../../ui/format";
import { Popup } from "../../ui/Popup";
import { Section } from "../../ui/Section";
import { SmallButton } from "../../ui/SmallButton";
import { FactsForm } from "./FactsForm";

export function ScanFacts({ dataset, methods }: { dataset: Dataset; methods: Method[] }) {
  const [editing, setEditing] = useState(false);
  const names = methods[0]?.facts ?? [];
  const origins = Object.fromEntries(
    Object.entries(dataset.origins).map(([name, from]) => [name, `Source: ${from}`]),
  );
  const unknown = <Dim>not stated</Dim>;
  const facts = [
    ...factsOf(dataset.facts, methods, origins),
    ...dataset.missing.map((name) => ({ label: titleOf(name, methods), value: unknown })),
    { label: "File", value: [dataset.format, bytes(dataset.size)].filter(Boolean).join(", ") },
    { label: "Added", value: `${when(dataset.created_at)}, by ${dataset.owner}` },
    ...(dataset.proposal ? [{ label: "Proposal", value: dataset.proposal }] : []),
  ];
  const edit = names.length > 0 && (
    <SmallButton aria-label="Edit the facts" onClick={() => setEditing(true)}>
      Edit
    </SmallButton>
  );
  return (
    <Section title="The scan" action={edit}>
      <Facts facts={facts} />
      {editing && (
        <Popup size="lg" title="Facts about the scan" onClose={() => setEditing(false)}>
          <FactsForm {...{ dataset, methods, names }} onDone={() => setEditing(false)} />
        </Popup>
      )}
    </Section>
  );
}
