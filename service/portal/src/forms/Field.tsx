import { NativeSelect, Switch, TextInput } from "@mantine/core";
import { useState } from "react";
import type { Schema } from "../api/types";
import { named, spoken } from "../ui/format";
import { given } from "./schema";

interface Props {
  name: string;
  schema: Schema;
  /** Undefined leaves it to the method. */
  value: unknown;
  /** What the file says; null if it ought to, and does not. */
  known?: unknown;
  invalid?: boolean;
  onChange: (value: unknown) => void;
}

const isNumeric = (schema?: Schema) => schema?.type === "number" || schema?.type === "integer";
const itemOf = (schema: Schema) => schema.items ?? schema.prefixItems?.[0];
const isFlatList = (schema: Schema) => isNumeric(itemOf(schema)) || itemOf(schema)?.type === "string";

/** What cannot be understood is passed on as text, for the service to say what is wrong with it. */
function parse(text: string, schema: Schema): unknown {
  const bare = text.trim();
  if (!bare) return undefined;
  if (schema.type === "string") return bare;
  if (isNumeric(schema)) {
    const value = Number(bare.replace("−", "-"));
    return Number.isFinite(value) ? value : bare;
  }
  if (isFlatList(schema)) {
    const items = bare.split(/[\s,;[\]]+/).filter(Boolean);
    return items.map((item) => parse(item, itemOf(schema) as Schema));
  }
  try {
    return JSON.parse(bare);
  } catch {
    return bare;
  }
}

function print(value: unknown, schema: Schema): string {
  if (value == null) return "";
  if (Array.isArray(value) && isFlatList(schema)) return value.join(", ");
  return typeof value === "object" ? JSON.stringify(value) : String(value);
}

function hint(schema: Schema, known: unknown): string {
  if (schema.prefixItems) return `${schema.prefixItems.length} values, with commas between`;
  if (schema.type === "array") return "Values, with commas between";
  return known === null ? "Not stated" : "Automatic";
}

/** The control for one property of a JSON schema. */
export function Field({ name, schema: declared, value, known, invalid, onChange }: Props) {
  const [typed, setTyped] = useState("");
  const schema = given(declared);
  const usual = known ?? schema.default;
  const common = {
    label: schema.title ?? named(name).words,
    description: schema.description,
    error: invalid,
  };

  if (schema.type === "boolean" && typeof schema.default === "boolean") {
    return (
      <Switch
        {...common}
        checked={Boolean(value ?? schema.default)}
        onChange={({ target }) => onChange(target.checked === schema.default ? undefined : target.checked)}
      />
    );
  }
  const choices = schema.type === "boolean" ? [true, false] : schema.enum;
  if (choices) {
    const open = { value: "", label: usual == null ? "Automatic" : `Automatic (${spoken(usual)})` };
    const options = choices.map((choice) => ({ value: String(choice), label: spoken(choice) }));
    return (
      <NativeSelect
        {...common}
        data={schema.default == null ? [open, ...options] : options}
        value={String(value ?? schema.default ?? "")}
        onChange={({ target }) => onChange(choices.find((choice) => String(choice) === target.value))}
      />
    );
  }
  // Half-typed text such as "1." stays as it is for as long as it means the value.
  const current = JSON.stringify(parse(typed, schema)) === JSON.stringify(value);
  return (
    <TextInput
      {...common}
      autoComplete="off"
      placeholder={usual == null ? hint(schema, known) : spoken(usual)}
      value={current ? typed : print(value, schema)}
      onChange={({ target }) => {
        setTyped(target.value);
        onChange(parse(target.value, schema));
      }}
    />
  );
}
