import { Group, Stack, Text } from "@mantine/core";
import { path } from "../../api/client";
import { useGet } from "../../api/queries";
import type { Page } from "../../api/types";
import { capital, counted } from "../../ui/format";
import { State } from "../../ui/State";
import { POLLED, type Step, stepName } from "./steps";

export function Logs({ steps }: { steps: Step[] }) {
  return (
    <Stack>
      {steps.map((step) => (
        <Stack key={stepName(step)} gap={6}>
          <Group gap="sm">
            <b>{capital(stepName(step))}</b>
            <State state={step.state} />
            <Text size="xs" c="dimmed">
              {[step.worker, counted(step.attempts, "attempt")].filter(Boolean).join(" · ")}
            </Text>
          </Group>
          <pre className="log">{step.log || "Nothing was logged."}</pre>
        </Stack>
      ))}
    </Stack>
  );
}

export function JobLogs({ id }: { id: string }) {
  return <Logs steps={useGet<Page<Step>>(path`admin/jobs/${id}/steps`, {}, POLLED).data?.items ?? []} />;
}
