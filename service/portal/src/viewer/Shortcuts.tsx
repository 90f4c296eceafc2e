import { ActionIcon, Kbd, Popover } from "@mantine/core";
import { Keyboard } from "lucide-react";
import { Facts } from "../ui/Facts";

const SHORTCUTS = {
  "← →": "Previous or next slice (or Shift + wheel)",
  "PgUp PgDn": "Ten slices",
  "Home End": "First or last slice",
  "+ − 0": "Zoom in, out, or to fit (or wheel, or pinch)",
  "Shift arrows": "Pan (or drag)",
  "X Y Z": "Cut across that axis",
  P: "Line profile; drag to draw it",
};

export function Shortcuts() {
  const facts = Object.entries(SHORTCUTS).map(([keys, label]) => ({
    label,
    value: keys.split(" ").map((key) => (
      <Kbd key={key} ml={4} size="xs">
        {key}
      </Kbd>
    )),
  }));
  return (
    <Popover position="bottom-end" shadow="md" width={420} trapFocus returnFocus>
      <Popover.Target>
        <ActionIcon size={32} variant="subtle" color="gray" aria-label="Keyboard shortcuts">
          <Keyboard size={17} />
        </ActionIcon>
      </Popover.Target>
      <Popover.Dropdown>
        <Facts facts={facts} />
      </Popover.Dropdown>
    </Popover>
  );
}
