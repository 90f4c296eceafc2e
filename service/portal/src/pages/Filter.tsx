import { NativeSelect } from "@mantine/core";

interface Props {
  noun: string;
  options: string[];
  value: string;
  spell?: (option: string) => string;
  onChange: (value: string) => void;
}

export function Filter({ noun, options, value, spell = (option) => option, onChange }: Props) {
  if (!options.length) return null;
  const data = [...new Set(options)].map((option) => ({ value: option, label: spell(option) }));
  return (
    <NativeSelect
      aria-label={`Filter by ${noun}`}
      data={[{ value: "", label: `Any ${noun}` }, ...data]}
      value={value}
      onChange={({ target }) => onChange(target.value)}
    />
  );
}
