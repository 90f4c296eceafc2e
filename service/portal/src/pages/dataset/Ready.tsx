import { useState } from "react";
import { path } from "../../api/client";
import type { Dataset, Method } from "../../api/types";
import { Segments } from "../../ui/Segments";
import { Workspace } from "../../ui/Workspace";
import { SourceViewer } from "../../viewer/SourceViewer";
import { PLAIN, useViewing, type View } from "../../viewer/view";
import { Results } from "../job/Results";
import { Warnings } from "../Warnings";
import { Controls } from "./Controls";
import { DatasetMenu } from "./DatasetMenu";
import { Preview, TrialStrip } from "./QuickLook";
import { ScanFacts } from "./ScanFacts";
import { useDraft } from "./useDraft";

export const PARENT = { name: "Datasets", href: "/" };
const FRAMES = {
  projections: { axis: "z", noun: "Projection" },
  sinograms: { axis: "y", noun: "Row" },
} as const;

interface Props {
  dataset: Dataset;
  methods: Method[];
}

export function Ready({ dataset, methods }: Props) {
  const draft = useDraft(dataset, methods);
  const viewing = useViewing();
  const [leftViews, setLeftViews] = useState<Record<string, View>>({});
  const tabs = {
    preview: "Preview",
    ...(dataset.kind === "ct" && { projections: "Projections", sinograms: "Sinograms" }),
    ...(draft.trial && { trial: "Trial" }),
  };
  const tab = Object.hasOwn(tabs, draft.tab) ? draft.tab : "preview";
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
      <Segments
        label="What to show"
        options={tabs}
        value={tab}
        onChange={(value) => draft.change({ tab: value })}
      />
      <DatasetMenu dataset={dataset} />
    </>
  );
  const side = (
    <>
      <Controls draft={draft} />
      <Warnings sentences={dataset.warnings} />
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
