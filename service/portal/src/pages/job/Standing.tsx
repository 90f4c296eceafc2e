import { Group, Progress, Stack, Text } from "@mantine/core";
import type { Job } from "../../api/types";
import { duration, percent } from "../../ui/format";
import { Notice } from "../../ui/Notice";

function activity({ state, stage, queue_position }: Job): string {
  if (state === "running") return stage || "Running";
  return queue_position ? `Number ${queue_position} in the queue` : "Waiting to start";
}

/** Where a job that has not finished stands. */
export function Standing({ job }: { job: Job }) {
  return (
    <Stack gap={8} miw={260} ta="left">
      <Group justify="space-between" wrap="nowrap">
        <Text size="sm" role="status">
          {activity(job)}
        </Text>
        <Text size="sm" fw={600} className="figure">
          {percent(job.progress)}%
        </Text>
      </Group>
      <Progress value={percent(job.progress)} aria-label="Progress" transitionDuration={400} />
      <Text size="xs" c="dimmed" mih="1lh">
        {job.seconds_left !== null && `About ${duration(Math.ceil(job.seconds_left))} left`}
      </Text>
      {job.note && <Notice tone="warn">{job.note}</Notice>}
    </Stack>
  );
}
