import { Group, Text } from "@mantine/core";
import { useId } from "react";
import { number } from "../ui/format";

/** κ on a logarithmic scale from 0.1 to 10, with the automatic balance in the middle. */
export function Smoothness({ kappa, onChange }: { kappa: number; onChange: (kappa: number) => void }) {
  const id = useId();
  return (
    <div>
      <Group justify="space-between">
        <Text component="label" htmlFor={id} fw={620} fz={15}>
          Smoothness
        </Text>
        <span className="kappa">κ = {number(kappa)}</span>
      </Group>
      <input
        id={id}
        className="range centred"
        type="range"
        min={-1}
        max={1}
        step={0.05}
        value={kappa > 0 ? Math.log10(kappa) : 0}
        aria-valuetext={`κ = ${kappa}`}
        onChange={({ target }) => onChange(Number((10 ** target.valueAsNumber).toPrecision(2)))}
      />
      <div className="range-ends" aria-hidden>
        <span>Sharper</span>
        <span>Automatic</span>
        <span>Smoother</span>
      </div>
    </div>
  );
}
