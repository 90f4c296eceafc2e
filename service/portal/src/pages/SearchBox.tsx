import { TextInput } from "@mantine/core";
import { Search } from "lucide-react";

export function SearchBox({ value, onChange }: { value: string; onChange: (value: string) => void }) {
  return (
    <TextInput
      type="search"
      className="search"
      aria-label="Search by name"
      placeholder="Search by name"
      leftSection={<Search size={15} />}
      value={value}
      onChange={({ target }) => onChange(target.value)}
    />
  );
}
