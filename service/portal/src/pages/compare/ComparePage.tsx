import { ArrowLeftRight, Columns2 } from "lucide-react";
import { path } from "../../api/client";
import { useJob } from "../../api/queries";
import { Empty } from "../../ui/Empty";
import { IconButton } from "../../ui/IconButton";
import { Segments } from "../../ui/Segments";
import { useUrlState } from "../../ui/useUrlState";
import { Workspace } from "../../ui/Workspace";
import { Unavailable } from "../../viewer/Unavailable";
import { Viewer } from "../../viewer/Viewer";
import { useViewing } from "../../viewer/view";
import { useVolumes } from "../../viewer/volumes";
import { jobLabel } from "../jobs";
import { Differences } from "./Differences";
import { ResultPicker } from "./ResultPicker";

const NOTHING = { a: "", b: "", mode: "side", wipe: 50 };
const MODES = { side: "Side by side", wipe: "Wipe" };

function useSide(id: string, letter: string) {
  const { data: job, error } = useJob(id);
  const { volumes, error: missing } = useVolumes(path`jobs/${id}`, Boolean(job));
  return {
    job,
    error: error ?? missing,
    source: job && volumes && { label: `${letter} · ${jobLabel(job)}`, volumes },
  };
}

export function ComparePage() {
  const [state, change] = useUrlState(NOTHING);
  const viewing = useViewing();
  const [a, b] = [useSide(state.a, "A"), useSide(state.b, "B")];
  const parent =
    b.job && a.job?.dataset_id === b.job.dataset_id
      ? { name: b.job.dataset_name, href: path`/datasets/${b.job.dataset_id}` }
      : undefined;
  const wipe =
    state.mode === "wipe"
      ? { percent: state.wipe, onChange: (percent: number) => change({ wipe: percent }) }
      : undefined;

  const actions = (
    <>
      <Segments label="Layout" options={MODES} value={state.mode} onChange={(mode) => change({ mode })} />
      <IconButton
        label="Swap A and B"
        icon={ArrowLeftRight}
        onClick={() => change({ a: state.b, b: state.a })}
      />
    </>
  );
  const side = (
    <>
      <div className="section">
        <ResultPicker label="Result A" job={a.job} other={b.job} onChange={(id) => change({ a: id })} />
        <ResultPicker label="Result B" job={b.job} other={a.job} onChange={(id) => change({ b: id })} />
      </div>
      {a.source && b.source && a.job && b.job && <Differences a={a.job} b={b.job} />}
    </>
  );
  return (
    <Workspace title="Compare" parent={parent} actions={actions} side={side}>
      {a.source && b.source ? (
        <Viewer sources={[a.source, b.source]} wipe={wipe} {...viewing} />
      ) : state.a && state.b ? (
        <Unavailable error={a.error ?? b.error} />
      ) : (
        <div className="viewer card">
          <Empty icon={Columns2} title="Choose two results">
            They are shown side by side, or one over the other with an edge to drag. Zoom, slice and contrast
            stay the same in both.
          </Empty>
        </div>
      )}
    </Workspace>
  );
}
