import { TextInput } from "@mantine/core";

export function NameField({ name, onChange }: { name: string; onChange: (name: string) => void }) {
  return (
    <TextInput
      label="Name"
      required
      withAsterisk={false}
      data-autofocus
      value={name}
      onChange={({ target }) => onChange(target.value)}
    />
  );
}
