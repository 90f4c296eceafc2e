import { Text } from "@mantine/core";
import { Plot } from "../../ui/Plot";
import { Section } from "../../ui/Section";

export function Cost({ costs }: { costs: number[] }) {
  if (costs.length < 2) return null;
  const [least, most] = [Math.min(...costs), Math.max(...costs)];
  return (
    <Section title="Cost">
      <Text size="xs" c="dimmed">
        It falls, and levels off as the picture settles.
      </Text>
      <Plot
        label="Cost per iteration"
        xLabel="Iteration"
        steps
        logarithmic={least > 0 && most > 100 * least}
        height={170}
        series={[{ label: "Cost", x: costs.map((_, index) => index + 1), y: costs }]}
      />
    </Section>
  );
}
