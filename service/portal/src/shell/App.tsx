import { Center, Loader, Stack, Text } from "@mantine/core";
import { useWindowEvent } from "@mantine/hooks";
import { useEffect, useState } from "react";
import { cache } from "../api/cache";
import { signIn, takeFragment, useSession } from "../api/session";
import { Shell } from "./Shell";
import { SignIn } from "./SignIn";

export function App() {
  const session = useSession();
  const [link, setLink] = useState(takeFragment);
  useWindowEvent("hashchange", () => setLink(takeFragment()));
  useEffect(() => {
    if (!link.token) return;
    signIn(link.token)
      .then(() => cache.resetQueries())
      .then(
        () => setLink({ token: null, error: null }),
        (error: Error) => setLink({ token: null, error: error.message }),
      );
  }, [link.token]);

  if (!session.data || link.token) {
    return (
      <Center component="main" h="100dvh">
        <Stack align="center" role="status">
          <Loader size="sm" />
          {session.errorUpdateCount > 0 && (
            <Text c="dimmed">The service cannot be reached. Trying again…</Text>
          )}
        </Stack>
      </Center>
    );
  }
  return session.data.me ? <Shell /> : <SignIn oidc={session.data.oidc} error={link.error} />;
}
