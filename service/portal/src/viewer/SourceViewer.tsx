import { ImageOff } from "lucide-react";
import type { ComponentProps } from "react";
import { Empty } from "../ui/Empty";
import { Viewer } from "./Viewer";
import { useVolumes } from "./volumes";

interface Props extends Omit<ComponentProps<typeof Viewer>, "sources"> {
  /** The route of a job or of a dataset. */
  owner: string;
  label: string;
}

export function Unavailable({ error }: { error: Error | null }) {
  return (
    <div className="viewer card">
      {error ? (
        <Empty icon={ImageOff} title="There is no picture">
          {error.message}
        </Empty>
      ) : (
        <Empty title="Loading" />
      )}
    </div>
  );
}

export function SourceViewer({ owner, label, ...rest }: Props) {
  const { volumes, error } = useVolumes(owner);
  return volumes ? (
    <Viewer key={owner} sources={[{ label, volumes }]} {...rest} />
  ) : (
    <Unavailable error={error} />
  );
}
