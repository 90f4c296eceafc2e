import { number } from "../ui/format";
import { NumberBox } from "../ui/NumberBox";

interface Props {
  noun: string;
  first: number;
  last: number;
  slice: number;
  /** Of a projection, in degrees. */
  angle?: number;
  onChange: (slice: number) => void;
}

export function Slices({ noun, first, last, slice, angle, onChange }: Props) {
  return (
    <div className="slices">
      <span aria-hidden>{noun}</span>
      <NumberBox label={`Number, from ${first} to ${last}`} value={slice} onChange={onChange} />
      <span aria-hidden>
        of {first}–{last}
      </span>
      <input
        className="range"
        type="range"
        aria-label={noun}
        min={first}
        max={last}
        value={slice}
        onChange={({ target }) => onChange(target.valueAsNumber)}
      />
      {angle !== undefined && <b>{number(Number(angle.toFixed(2)), 5)}°</b>}
    </div>
  );
}
