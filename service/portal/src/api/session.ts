import { useQuery } from "@tanstack/react-query";
import { apiUrl, get, Problem, ROOT, request, SAME_SITE, send } from "./client";
import { SETTLED } from "./queries";
import type { Me } from "./types";

interface Session {
  oidc: boolean;
  me: Me | null;
}

export async function readSession(): Promise<Session> {
  const response = await request(new URL("auth/options", ROOT), { signal: AbortSignal.timeout(10_000) });
  const { oidc, signed_in } = await response.json();
  return { oidc, me: signed_in ? await get<Me>("session") : null };
}

export function useSession() {
  return useQuery({
    queryKey: ["session"],
    queryFn: readSession,
    ...SETTLED,
    retry: false,
    refetchInterval: ({ state }) => (state.data ? false : 2000),
  });
}

/** For pages behind the sign-in. */
export const useMe = () => useSession().data?.me as Me;

export async function signIn(token: string): Promise<void> {
  if (!/^[\x20-\x7e]+$/.test(token)) throw new Problem("That is not a token; copy it again.", 401);
  const headers = { ...SAME_SITE, Authorization: `Bearer ${token}` };
  await request(apiUrl("session"), { method: "POST", headers });
}

/** Loading the page afresh leaves none of this user's data in memory. */
export async function signOut(): Promise<void> {
  await send("DELETE", "session");
  location.assign(ROOT);
}

/** What a sign-in link or the identity provider put after the `#`, which is then wiped from the address. */
export function takeFragment(): { token: string | null; error: string | null } {
  const fragment = new URLSearchParams(location.hash.slice(1).replaceAll("+", "%2B"));
  const taken = { token: fragment.get("token"), error: fragment.get("error") };
  if (taken.token || taken.error) history.replaceState(null, "", location.pathname + location.search);
  return taken;
}
