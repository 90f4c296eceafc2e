import { Worded } from "../forms/Worded";
import { Notice } from "../ui/Notice";
import { Section } from "../ui/Section";

export function Warnings({ sentences }: { sentences: string[] }) {
  if (!sentences.length) return null;
  return (
    <Section title="Warnings">
      {[...new Set(sentences)].map((sentence) => (
        <Notice key={sentence} tone="warn">
          <Worded sentence={sentence} />
        </Notice>
      ))}
    </Section>
  );
}
