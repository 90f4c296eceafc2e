import { Stack, Text } from "@mantine/core";
import type { Dataset, Method } from "../../api/types";
import { Worded } from "../../forms/Worded";
import { Notice } from "../../ui/Notice";
import { Section } from "../../ui/Section";
import { FactsForm } from "./FactsForm";

interface Props {
  dataset: Dataset;
  methods: Method[];
}

export function Rejected({ dataset, methods }: Props) {
  const stateable = methods.flatMap(({ facts }) => facts);
  const needed = dataset.needs.filter((name) => stateable.includes(name));
  const names = [...new Set([...needed, ...Object.keys(dataset.given)])];
  return (
    <Stack w={600} maw="100%" mx="auto" mt="6vh">
      <Section
        card
        title={needed.length ? "A fact about the scan is missing or wrong" : "This scan cannot be read"}
      >
        <Notice tone="bad">
          <Worded sentence={dataset.error} />
        </Notice>
        {names.length > 0 ? (
          <FactsForm {...{ dataset, methods, names }} />
        ) : (
          <Text size="sm" c="dimmed">
            Once that is put right, upload it again.
          </Text>
        )}
      </Section>
    </Stack>
  );
}
