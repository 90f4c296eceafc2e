import { NumberInput } from "@mantine/core";

export function Quota({ gib, onChange }: { gib: number | null; onChange: (gib: number | null) => void }) {
  return (
    <NumberInput
      label="Quota (GiB)"
      placeholder="The service’s default"
      min={0}
      hideControls
      defaultValue={gib ?? ""}
      onChange={(value) => onChange(value === "" ? null : Number(value))}
    />
  );
}
