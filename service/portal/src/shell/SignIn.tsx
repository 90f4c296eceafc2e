import { Button, Code, Divider, Stack, Text, TextInput, Title } from "@mantine/core";
import { useState } from "react";
import { cache } from "../api/cache";
import { ROOT } from "../api/client";
import { useAction } from "../api/queries";
import { signIn } from "../api/session";
import { Form } from "../forms/Form";
import { Notice } from "../ui/Notice";
import { useTitle } from "../ui/useTitle";
import logo from "./logo.svg";

export function SignIn({ oidc, error }: { oidc: boolean; error: string | null }) {
  const [token, setToken] = useState("");
  const enter = useAction(signIn, { inline: true, done: () => cache.resetQueries() });
  const next = encodeURIComponent(location.href.slice(ROOT.href.length));
  useTitle("Sign in");
  return (
    <main className="sign-in">
      <Stack className="card" w={400} maw="100%" p={36} gap="lg">
        <Stack gap={6} align="center">
          <img src={logo} alt="" width={52} height={52} />
          <Title order={1} mt={6}>
            beamloop
          </Title>
          <Text c="dimmed" size="sm">
            From scan to a good picture
          </Text>
        </Stack>
        {error && enter.isIdle && <Notice tone="bad">{error}</Notice>}
        {oidc && (
          <>
            <Button component="a" size="md" href={new URL(`auth/oidc/login?next=${next}`, ROOT).href}>
              Use your facility account
            </Button>
            <Divider label="or" />
          </>
        )}
        <Form onSubmit={() => enter.mutate(token.trim().replace(/^.*#token=/, ""))}>
          <TextInput
            label="Token"
            type="password"
            size="md"
            autoComplete="current-password"
            autoFocus={!oidc}
            required
            withAsterisk={false}
            value={token}
            onChange={(event) => setToken(event.target.value)}
            error={enter.error?.message}
            errorProps={{ role: "alert" }}
          />
          <Button type="submit" size="md" variant={oidc ? "default" : "filled"} loading={enter.isPending}>
            Sign in
          </Button>
        </Form>
        <Text c="dimmed" size="xs" ta="center">
          No token? Ask your beamline’s staff, or open the link that <Code>beamloop serve</Code> prints.
        </Text>
      </Stack>
    </main>
  );
}
