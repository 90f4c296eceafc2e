import type { ComponentProps } from "react";
import { Unavailable } from "./Unavailable";
import { Viewer } from "./Viewer";
import { useVolumes } from "./volumes";

interface Props extends Omit<ComponentProps<typeof Viewer>, "sources"> {
  /** The route of a job or of a dataset. */
  owner: string;
  label: string;
}

export function SourceViewer({ owner, label, ...rest }: Props) {
  const { volumes, error } = useVolumes(owner);
  return volumes ? (
    <Viewer key={owner} sources={[{ label, volumes }]} {...rest} />
  ) : (
    <Unavailable error={error} />
  );
}
