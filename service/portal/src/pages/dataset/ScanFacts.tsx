import { Button, Modal, Text } from "@mantine/core";
import { useState } from "react";
import type { Dataset, Method } from "../../api/types";
import { factsOf, titleOf } from "../../forms/schema";
import { Facts } from "../../ui/Facts";
import { bytes, when } from "../../ui/format";
import { Section } from "../../ui/Section";
import { FactsForm } from "./FactsForm";

export function ScanFacts({ dataset, methods }: { dataset: Dataset; methods: Method[] }) {
  const [editing, setEditing] = useState(false);
  const names = methods[0]?.facts ?? [];
  const origins = Object.fromEntries(
    Object.entries(dataset.origins).map(([name, from]) => [name, `Source: ${from}`]),
  );
  const unknown = (
    <Text span inherit c="dimmed" fw={400}>
      not stated
    </Text>
  );
  const facts = [
    ...factsOf(dataset.facts, methods, origins),
    ...dataset.missing.map((name) => ({ label: titleOf(name, methods), value: unknown })),
    { label: "File", value: [dataset.format, bytes(dataset.size)].filter(Boolean).join(", ") },
    { label: "Added", value: `${when(dataset.created_at)}, by ${dataset.owner}` },
    ...(dataset.proposal ? [{ label: "Proposal", value: dataset.proposal }] : []),
  ];
  const edit = names.length > 0 && (
    <Button variant="default" size="compact-xs" aria-label="Edit the facts" onClick={() => setEditing(true)}>
      Edit
    </Button>
  );
  return (
    <Section title="The scan" action={edit}>
      <Facts facts={facts} />
      <Modal opened={editing} title="Facts about the scan" onClose={() => setEditing(false)}>
        <FactsForm {...{ dataset, methods, names }} onDone={() => setEditing(false)} />
      </Modal>
    </Section>
  );
}
