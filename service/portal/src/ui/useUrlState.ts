import { useCallback, useEffect, useState } from "react";

const SETTLE_MS = 200;

function sortOf(value: unknown): string {
  // Where the default is null, a number is expected.
  if (value === null) return "number";
  return Array.isArray(value) ? "array" : typeof value;
}

function decode(text: string | null, fallback: unknown): unknown {
  if (text === null || typeof fallback === "string") return text ?? fallback;
  try {
    const value = JSON.parse(text);
    return value !== null && sortOf(value) === sortOf(fallback) ? value : fallback;
  } catch {
    return fallback;
  }
}

function encode(value: unknown): string {
  if (typeof value === "string") return value;
  return JSON.stringify(value, (_, item) => (typeof item === "number" ? Number(item.toPrecision(8)) : item));
}

export type Change<State> = (change: Partial<State> | ((state: State) => Partial<State>)) => void;

/** State that starts from the address and is kept in it, so that every view can be shared. */
export function useUrlState<State extends object>(defaults: State): [State, Change<State>] {
  const [page] = useState(location.pathname);
  const [state, setState] = useState(() => {
    const search = new URLSearchParams(location.search);
    const entries = Object.entries(defaults).map(([name, value]) => [name, decode(search.get(name), value)]);
    return Object.fromEntries(entries) as State;
  });
  useEffect(() => {
    const timer = setTimeout(() => {
      const url = new URL(location.href);
      for (const [name, value] of Object.entries(state)) {
        if (encode(value) === encode(defaults[name as keyof State])) url.searchParams.delete(name);
        else url.searchParams.set(name, encode(value));
      }
      if (url.pathname === page && url.href !== location.href) history.replaceState(null, "", url);
    }, SETTLE_MS);
    return () => clearTimeout(timer);
  }, [state, defaults, page]);
  const change: Change<State> = useCallback(
    (part) => setState((old) => ({ ...old, ...(typeof part === "function" ? part(old) : part) })),
    [],
  );
  return [state, change];
}
