import { Avatar, Button, Group, Menu, useComputedColorScheme, useMantineColorScheme } from "@mantine/core";
import { BookOpen, ChevronDown, KeyRound, LogOut, Moon, Sun } from "lucide-react";
import { Link, useLocation } from "wouter";
import { ROOT } from "../api/client";
import { useAction } from "../api/queries";
import { signOut, useMe } from "../api/session";
import { IconButton } from "../ui/IconButton";
import logo from "./logo.svg";

const SECTIONS = { Datasets: "/", Jobs: "/jobs", Compare: "/compare", Admin: "/admin" };

function UserMenu() {
  const { name } = useMe();
  const leave = useAction(signOut);
  return (
    <Menu position="bottom-end" width={200} shadow="md">
      <Menu.Target>
        <Button
          variant="subtle"
          color="gray"
          px={8}
          maw={200}
          aria-label={`Account: ${name}`}
          leftSection={<Avatar size={24} name={name} color="beam" variant="filled" aria-hidden />}
          rightSection={<ChevronDown size={14} />}
        >
          {name}
        </Button>
      </Menu.Target>
      <Menu.Dropdown>
        <Menu.Item component={Link} href="/tokens" leftSection={<KeyRound size={15} />}>
          Your tokens
        </Menu.Item>
        <Menu.Item component="a" href={new URL("docs", ROOT).href} leftSection={<BookOpen size={15} />}>
          REST API
        </Menu.Item>
        <Menu.Divider />
        <Menu.Item onClick={() => leave.mutate()} leftSection={<LogOut size={15} />}>
          Sign out
        </Menu.Item>
      </Menu.Dropdown>
    </Menu>
  );
}

export function Header() {
  const { admin } = useMe();
  const [location] = useLocation();
  const { setColorScheme } = useMantineColorScheme();
  const other = useComputedColorScheme() === "dark" ? "light" : "dark";
  const current = Object.values(SECTIONS).findLast((href) => location.startsWith(href));
  return (
    <header className="header">
      <button type="button" className="skip" onClick={() => document.getElementById("main")?.focus()}>
        Skip to content
      </button>
      <Link href="/" className="brand">
        <img src={logo} alt="" width={26} height={26} /> <span>beamloop</span>
      </Link>
      <nav aria-label="Main">
        {Object.entries(SECTIONS)
          .filter(([, href]) => admin || href !== SECTIONS.Admin)
          .map(([name, href]) => (
            <Link key={href} href={href} aria-current={href === current && location !== "/tokens" && "page"}>
              {name}
            </Link>
          ))}
      </nav>
      <Group gap={4} ml="auto" wrap="nowrap">
        <IconButton
          label={`Use the ${other} theme`}
          icon={other === "dark" ? Moon : Sun}
          onClick={() => setColorScheme(other)}
        />
        <UserMenu />
      </Group>
    </header>
  );
}
