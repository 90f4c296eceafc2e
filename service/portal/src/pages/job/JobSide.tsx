import { Button, Group } from "@mantine/core";
import { Columns2 } from "lucide-react";
import { Link } from "wouter";
import { path, send } from "../../api/client";
import { useAction } from "../../api/queries";
import { isActive, type Job, type Method } from "../../api/types";
import { aboutFacts } from "../../forms/schema";
import { factsOf } from "../../forms/wording";
import { Facts } from "../../ui/Facts";
import { duration, when } from "../../ui/format";
import { Section } from "../../ui/Section";
import { compareHref, secondsRun } from "../jobs";
import { Warnings } from "../Warnings";
import { Cost } from "./Cost";
import { Downloads } from "./Downloads";
import { Results } from "./Results";
import { RunAgain } from "./RunAgain";
import { Standing } from "./Standing";

interface Props {
  job: Job;
  method: Method;
  previewId: string | null;
}

export function JobSide({ job, method, previewId }: Props) {
  const route = path`jobs/${job.id}`;
  const cancel = useAction(() => send("POST", `${route}/cancel`), { changes: [route] });
  const [done, seconds, report] = [
    job.state === "succeeded",
    secondsRun(job),
    factsOf(job.report, [aboutFacts(method)]),
  ];
  const about = [
    { label: "Method", value: job.method, hint: method.title },
    ...factsOf(job.parameters, [method]),
    { label: "Asked", value: `${when(job.created_at)}, by ${job.owner}` },
    ...(seconds === undefined ? [] : [{ label: "Took", value: duration(seconds) }]),
  ];
  return (
    <>
      <div className="section">
        {isActive(job) && <Standing job={job} />}
        <Group gap={8} grow>
          {isActive(job) && (
            <Button
              variant="default"
              c="var(--bad)"
              loading={cancel.isPending}
              onClick={() => cancel.mutate()}
            >
              Cancel
            </Button>
          )}
          {done && (
            <Button
              component={Link}
              href={compareHref(previewId === job.id ? null : previewId, job.id)}
              leftSection={<Columns2 size={15} />}
            >
              Compare
            </Button>
          )}
          <RunAgain job={job} method={method} />
        </Group>
      </div>
      {done && <Downloads job={job} />}
      <Warnings sentences={job.warnings} />
      <Cost costs={job.costs} />
      <Section title="The job">
        <Facts facts={about} />
      </Section>
      {report.length > 0 && (
        <Section title="Found in the data">
          <Facts facts={report} />
        </Section>
      )}
      <Results datasetId={job.dataset_id} title="Other results" except={job.id} />
    </>
  );
}
