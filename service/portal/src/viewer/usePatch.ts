import { useEffect, useRef, useState } from "react";
import { Problem } from "../api/client";
import { type Block, loadBlock } from "./blocks";
import type { Display } from "./displays";
import type { Plane } from "./geometry";
import { along, planeUrl, type Region } from "./volumes";

const RETRY_MS = 2000;
const MOST_PEAKS = 5;

export interface Wanted {
  display: Display;
  plane: Plane;
  region: Region;
  withPeaks?: boolean;
}

/** A region's values: a block for each layer of the display, and then one for the peaks if they were wanted. */
export interface Patch extends Wanted {
  key: string;
  blocks: Block[];
}

function urls({ display, plane, region, withPeaks }: Wanted, index = plane.index): string[] {
  const list = display.layers.map(({ volume, channel }) =>
    planeUrl(volume, [channel], plane.axis, index, region),
  );
  if (!withPeaks || !display.peaks) return list;
  const channels = [...display.peaks.channels.keys()].slice(0, 3 * MOST_PEAKS);
  return [...list, planeUrl(display.peaks, channels, plane.axis, index, region)];
}

/** Fetches the plane that comes next, if planes are being stepped through. */
function anticipate(now: Wanted, before?: Wanted) {
  const stride = before?.plane.axis === now.plane.axis ? now.plane.index - before.plane.index : 0;
  const next = now.plane.index + stride;
  if (Math.abs(stride) !== 1 || next < 0 || next >= along(now.display.grid.shape, now.plane.axis)) return;
  // If this fails, so will the request that follows, which reports it.
  for (const url of urls(now, next)) loadBlock(url).catch(() => undefined);
}

/**
 * The latest patch to have arrived. One is fetched at a time, and whatever was wanted meanwhile is skipped,
 * so that scrolling shows planes as fast as they come and never falls behind.
 */
export function usePatch(wanted: Wanted | undefined) {
  const [patch, setPatch] = useState<Patch>();
  const [error, setError] = useState<Error>();
  const [attempt, setAttempt] = useState(0);
  const busy = useRef(false);
  const key = wanted && urls(wanted).join(" ");

  // biome-ignore lint/correctness/useExhaustiveDependencies: `key` stands for `wanted`; `attempt` asks again.
  useEffect(() => {
    if (!wanted || !key || key === patch?.key || busy.current) return;
    busy.current = true;
    Promise.all(urls(wanted).map(loadBlock)).then(
      (blocks) => {
        busy.current = false;
        setPatch({ ...wanted, key, blocks });
        setError(undefined);
        anticipate(wanted, patch);
      },
      (failure: Error) => {
        busy.current = false;
        setError(failure);
        if (!(failure instanceof Problem) || failure.passing)
          setTimeout(() => setAttempt(attempt + 1), RETRY_MS);
      },
    );
  }, [key, patch, attempt]);

  return { patch, error, loading: key !== patch?.key };
}
