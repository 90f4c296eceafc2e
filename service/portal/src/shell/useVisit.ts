import { useSyncExternalStore } from "react";

// The router announces each link that is followed as "pushState".
const EVENTS = ["pushState", "popstate"];
let visits = 0;

function subscribe(notify: () => void) {
  const count = () => {
    visits++;
    notify();
  };
  for (const event of EVENTS) addEventListener(event, count);
  return () => {
    for (const event of EVENTS) removeEventListener(event, count);
  };
}

/** A number that changes with each move to another address, even one of the same page. */
export const useVisit = () => useSyncExternalStore(subscribe, () => visits);
