import { SegmentedControl } from "@mantine/core";

interface Props {
  label: string;
  /** Each value, and what it is called. */
  options: Record<string, string>;
  value: string;
  onChange: (value: string) => void;
}

/** A choice of one among a few, or nothing if there is no choice. */
export function Segments({ label, options, ...control }: Props) {
  const data = Object.entries(options).map(([value, label]) => ({ value, label }));
  return data.length > 1 && <SegmentedControl size="xs" aria-label={label} data={data} {...control} />;
}
