import { Button, CloseButton, Group, Stack, Text } from "@mantine/core";
import { Play } from "lucide-react";
import { Advanced } from "../../forms/Advanced";
import { Smoothness } from "../../forms/Smoothness";
import { Worded } from "../../forms/Worded";
import { spokenAs, titleOf } from "../../forms/wording";
import { Notice } from "../../ui/Notice";
import { trialsFor } from "./trials";
import type { Draft } from "./useDraft";

export function Controls({ draft }: { draft: Draft }) {
  const { method, methods, set, reconstruct, attempt, problem } = draft;
  const trials = trialsFor(method, methods);
  const picked = trials.map(({ name }) => name).filter((name) => name !== "kappa" && set[name] != null);
  return (
    <Stack className="section" gap="md">
      <Smoothness kappa={draft.numberOf("kappa") ?? 1} onChange={(kappa) => draft.setValue("kappa", kappa)} />
      {picked.map((name) => (
        <Group key={name} gap={4} wrap="nowrap">
          <Text size="sm" mr="auto">
            {titleOf(name, methods)}
          </Text>
          <span className="kappa">{spokenAs(name, set[name])}</span>
          <CloseButton
            size="sm"
            aria-label={`${titleOf(name, methods)}: back to automatic`}
            onClick={() => draft.setValue(name, undefined)}
          />
        </Group>
      ))}
      <Stack gap={6}>
        <Button
          size="md"
          leftSection={<Play size={16} fill="currentColor" />}
          loading={reconstruct.isPending}
          onClick={() => reconstruct.mutate()}
        >
          Reconstruct
        </Button>
        <Text size="xs" c="dimmed" ta="center">
          {method.title} ({method.name})
        </Text>
      </Stack>
      {problem && (
        <Notice tone="bad">
          <Worded sentence={problem.message} />
        </Notice>
      )}
      {trials.length > 0 && (
        <Stack gap={6}>
          <Text size="xs" c="dimmed">
            Not sure? See one slice at five values first:
          </Text>
          <Group gap={6} grow preventGrowOverflow={false}>
            {trials.map((trial) => (
              <Button
                key={trial.name}
                variant="default"
                size="xs"
                px={8}
                disabled={draft.numberOf(trial.name) === undefined}
                onClick={() => attempt.mutate({ trial })}
              >
                Try {titleOf(trial.name, methods).toLowerCase()}
              </Button>
            ))}
          </Group>
        </Stack>
      )}
      <Advanced
        method={method}
        choice={{ methods, onChange: (name) => draft.change({ method: name }) }}
        values={set}
        known={draft.known}
        invalid={problem?.parameters}
        onChange={(values) => draft.change({ set: values })}
      />
    </Stack>
  );
}
