import { isGone } from "../../api/client";
import { useDataset, useMethods } from "../../api/queries";
import { Empty } from "../../ui/Empty";
import { Pending } from "../../ui/Pending";
import { State } from "../../ui/State";
import { Workspace } from "../../ui/Workspace";
import { DatasetMenu } from "./DatasetMenu";
import { PARENT, Ready } from "./Ready";
import { Rejected } from "./Rejected";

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
