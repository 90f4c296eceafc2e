import { SegmentedControl, Stack, Text } from "@mantine/core";
import { useState } from "react";
import { isGone, path } from "../../api/client";
import { useDataset, useMethods } from "../../api/queries";
import type { Dataset, Method } from "../../api/types";
import { Empty, Pending } from "../../ui/Empty";
import { Notice, Warnings } from "../../ui/Notice";
import { Section } from "../../ui/Section";
import { State } from "../../ui/State";
import { Workspace } from "../../ui/Workspace";
import { SourceViewer } from "../../viewer/SourceViewer";
import { PLAIN, useViewing, type View } from "../../viewer/view";
import { Results } from "../job/Results";
import { Controls } from "./Controls";
import { DatasetMenu } from "./DatasetMenu";
import { FactsForm } from "./FactsForm";
import { Preview, TrialStrip } from "./QuickLook";
import { ScanFacts } from "./ScanFacts";
import { useDraft } from "./useDraft";

const PARENT = { name: "Datasets", href: "/" };
const FRAMES = {
  projections: { axis: "z", noun: "Projection" },
  sinograms: { axis: "y", noun: "Row" },
} as const;

interface Props {
  dataset: Dataset;
  methods: Method[];
}

function Ready({ dataset, methods }: Props) {
  const draft = useDraft(dataset, methods);
  const viewing = useViewing();
  const [leftViews, setLeftViews] = useState<Record<string, View>>({});
  const tabs = [
    { value: "preview", label: "Preview" },
    ...(dataset.kind === "ct"
      ? [
          { value: "projections", label: "Projections" },
          { value: "sinograms", label: "Sinograms" },
        ]
      : []),
    ...(draft.trial ? [{ value: "trial", label: "Trial" }] : []),
  ];
  const tab = tabs.some(({ value }) => value === draft.tab) ? draft.tab : "preview";
  const frames = tab in FRAMES && FRAMES[tab as keyof typeof FRAMES];

  // A trial shows the place that the preview showed; the frames each have a view of their own.
  const scene = frames ? tab : "slice";
  const [shownScene, setShownScene] = useState(scene);
  if (scene !== shownScene) {
    setLeftViews({ ...leftViews, [shownScene]: viewing.view });
    setShownScene(scene);
    viewing.change(leftViews[scene] ?? PLAIN);
  }

  const actions = (
    <>
      {tabs.length > 1 && (
        <SegmentedControl
          size="xs"
          aria-label="What to show"
          data={tabs}
          value={tab}
          onChange={(value) => draft.change({ tab: value })}
        />
      )}
      <DatasetMenu dataset={dataset} />
    </>
  );
  const side = (
    <>
      <Controls draft={draft} />
      {dataset.warnings.length > 0 && (
        <Section title="Warnings">
          <Warnings sentences={dataset.warnings} />
        </Section>
      )}
      <Results datasetId={dataset.id} title="Results" />
      <ScanFacts dataset={dataset} methods={methods} />
    </>
  );
  return (
    <Workspace title={dataset.name} parent={PARENT} actions={actions} side={side}>
      {frames && (
        <SourceViewer
          owner={path`datasets/${dataset.id}`}
          label={tab === "sinograms" ? "Sinogram" : "Projection"}
          fixed={frames}
          {...viewing}
        />
      )}
      {tab === "preview" && <Preview id={dataset.preview_job_id} viewing={viewing} />}
      {tab === "trial" && <TrialStrip draft={draft} viewing={viewing} />}
    </Workspace>
  );
}

function Rejected({ dataset, methods }: Props) {
  const stateable = methods.flatMap(({ facts }) => facts);
  const needed = dataset.needs.filter((name) => stateable.includes(name));
  const names = [...new Set([...needed, ...Object.keys(dataset.given)])];
  return (
    <Stack w={600} maw="100%" mx="auto" mt="6vh">
      <Section card title={needed.length ? "A fact is missing or wrong" : "This input cannot be read"}>
        <Notice tone="bad">{dataset.error}</Notice>
        {names.length > 0 ? (
          <FactsForm {...{ dataset, methods, names }} />
        ) : (
          <Text size="sm" c="dimmed">
            Mend the input and upload it again.
          </Text>
        )}
      </Section>
    </Stack>
  );
}

export function DatasetPage({ id }: { id: string }) {
  const { data: dataset, error } = useDataset(id);
  const all = useMethods();
  if (!dataset || !all.length || isGone(error)) return <Pending error={error} />;
  const methods = all.filter(({ kind }) => !dataset.kind || kind === dataset.kind);
  if (dataset.state === "ready") return <Ready dataset={dataset} methods={methods} />;
  return (
    <Workspace
      title={dataset.name}
      parent={PARENT}
      badge={<State state={dataset.state} />}
      actions={<DatasetMenu dataset={dataset} />}
    >
      {dataset.state === "rejected" ? (
        <Rejected dataset={dataset} methods={methods} />
      ) : (
        <Empty title="Reading the scan">The preview follows by itself.</Empty>
      )}
    </Workspace>
  );
}
