const UNITS: [suffix: string, unit: string][] = [
  ["_per_cm", "1/cm"],
  ["_um", "µm"],
  ["_mm", "mm"],
  ["_kev", "keV"],
  ["_deg", "°"],
  ["_seconds", "s"],
];
const LONGEST_LIST = 8;

export function number(value: number, digits = 4): string {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  const text =
    size !== 0 && (size < 1e-4 || size >= 1e9)
      ? Number(value.toPrecision(Math.min(digits, 3))).toExponential()
      : value.toLocaleString("en", {
          maximumSignificantDigits: Math.max(digits, Math.ceil(Math.log10(size + 1))),
        });
  return text.replaceAll("-", "−");
}

export function bytes(size: number): string {
  const power = Math.min(Math.floor(Math.log10(size || 1) / 3), 5);
  return `${number(size / 1000 ** power, 3)} ${["B", "kB", "MB", "GB", "TB", "PB"][power]}`;
}

export function duration(seconds: number): string {
  if (seconds < 9.95) return `${number(Math.round(seconds * 10) / 10)} s`;
  const whole = Math.round(seconds);
  if (whole < 60) return `${whole} s`;
  if (whole < 3600) return `${Math.floor(whole / 60)} min ${whole % 60} s`;
  return `${Math.floor(whole / 3600)} h ${Math.floor((whole % 3600) / 60)} min`;
}

export function length(microns: number): string {
  if (microns < 1) return `${number(microns * 1000, 3)} nm`;
  return microns < 1000 ? `${number(microns, 3)} µm` : `${number(microns / 1000, 3)} mm`;
}

export function when(time: string): string {
  const [date, now] = [new Date(time), new Date()];
  const clock = date.toLocaleTimeString("en-GB", { timeStyle: "short" });
  if (date.toDateString() === now.toDateString()) return `Today, ${clock}`;
  const year = date.getFullYear() === now.getFullYear() ? undefined : "numeric";
  return `${date.toLocaleDateString("en-GB", { day: "numeric", month: "short", year })}, ${clock}`;
}

export const percent = (share: number) => Math.floor(100 * share);
export const kindName = (kind: string) => (kind.length > 3 ? capital(kind) : kind.toUpperCase());
export const capital = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);
export const counted = (count: number, noun: string) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

/** A name such as `pixel_size_um` as words, and the unit that it carries. */
export function named(name: string): { words: string; unit: string } {
  const [suffix, unit] = UNITS.find(([ending]) => name.endsWith(ending)) ?? ["", ""];
  const words = name.slice(0, name.length - suffix.length).replaceAll("_", " ");
  // A word without a vowel, such as snr, is an abbreviation.
  return {
    words: capital(
      words.replace(/\b[^\Waeiouy]{2,}\b/g, (word) => word.toUpperCase()).replace("center", "centre"),
    ),
    unit,
  };
}

/** Any JSON value, for reading. */
export function spoken(value: unknown, digits = 6): string {
  if (value == null) return "–";
  if (typeof value === "number") return number(value, digits);
  if (typeof value === "boolean") return value ? "yes" : "no";
  if (Array.isArray(value)) {
    // Between commas, a comma among the digits would mislead.
    const item = (one: unknown) =>
      Array.isArray(one) ? `[${spoken(one, digits)}]` : spoken(one, digits).replace(/(\d),(?=\d{3})/g, "$1");
    const items = value.slice(0, LONGEST_LIST).map(item);
    const rest = value.length > LONGEST_LIST ? `, … (${number(value.length)} in all)` : "";
    return items.join(", ") + rest || "none";
  }
  if (typeof value === "object") {
    return Object.entries(value)
      .map(([name, item]) => `${name}: ${spoken(item, digits)}`)
      .join("; ");
  }
  return String(value);
}

export function withUnit(text: string, unit: string): string {
  if (unit === "" || unit === "1") return text;
  return unit === "°" ? `${text}°` : `${text} ${unit.replace(/^1\//, "/")}`;
}
