import { Group, NativeSelect, TextInput } from "@mantine/core";
import { Search } from "lucide-react";
import type { ReactNode } from "react";

interface Props<Key extends string> {
  /** For each filter, what it can be set to. One with no options is left out. */
  options: Record<Key, string[]>;
  /** How a filter's options are written, if not as they are. */
  spell: Partial<Record<NoInfer<Key>, (option: string) => string>>;
  values: Record<NoInfer<Key> | "name", string>;
  onChange: (change: Record<string, string>) => void;
  children?: ReactNode;
}

/** The row above a list: a search by name, and a menu for each filter. */
export function Filters<Key extends string>({ options, spell, values, onChange, children }: Props<Key>) {
  const keys = (Object.keys(options) as Key[]).filter((key) => options[key].length);
  return (
    <Group gap={8}>
      <TextInput
        type="search"
        className="search"
        aria-label="Search by name"
        placeholder="Search by name"
        leftSection={<Search size={15} />}
        value={values.name}
        onChange={({ target }) => onChange({ name: target.value })}
      />
      {keys.map((key) => (
        <NativeSelect
          key={key}
          aria-label={`Filter by ${key}`}
          data={[
            { value: "", label: `Any ${key}` },
            ...[...new Set(options[key])].map((value) => ({ value, label: spell[key]?.(value) ?? value })),
          ]}
          value={values[key]}
          onChange={({ target }) => onChange({ [key]: target.value })}
        />
      ))}
      {children}
    </Group>
  );
}
