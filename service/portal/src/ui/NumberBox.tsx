import { useState } from "react";

interface Props {
  label: string;
  value: number;
  onChange: (value: number) => void;
}

/** A number that can be typed over. It counts on Enter, or on leaving the box. */
export function NumberBox({ label, value, onChange }: Props) {
  const [typed, setTyped] = useState<string>();

  function commit() {
    const entered = Number(typed?.trim().replace("−", "-") || Number.NaN);
    if (Number.isFinite(entered)) onChange(entered);
    setTyped(undefined);
  }

  return (
    <input
      className="number-box"
      aria-label={label}
      title={label}
      value={typed ?? value}
      onFocus={({ target }) => target.select()}
      onChange={({ target }) => setTyped(target.value)}
      onBlur={commit}
      onKeyDown={({ key }) => key === "Enter" && commit()}
    />
  );
}
