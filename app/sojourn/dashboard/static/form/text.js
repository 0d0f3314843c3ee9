// What is typed in a box, to and from its JSON value. Text that is no number goes to the service as it
// is: the service reads units, and says what is wrong with the rest.

import { resolve } from "../catalogue.js";
import { isObject } from "../objects.js";
import { tidy } from "../units.js";

const NUMBER = /^[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?$/i;

export const isNumeric = (text) => NUMBER.test(text.trim()) && Number.isFinite(Number(text));

function scalarOf(text, schema) {
  if (schema.type === "string") return text;
  if (schema.type === "number" && text.endsWith("%") && isNumeric(text.slice(0, -1))) {
    return tidy(text.slice(0, -1) / 100);
  }
  return isNumeric(text) ? Number(text) : text;
}

function listOf(text, items) {
  // Labels may hold spaces. Amounts may be set apart by spaces alone, and "20 ms" is still one of them.
  const holdsLabels = items.anyOf?.some((choice) => choice.maxLength);
  const parts = text
    .replace(/^\s*\[|\]\s*$/g, "")
    .split(holdsLabels ? /[,\n]/ : /[,;\n]|(?<!\/\s*)\s+(?=[-+.\d])/);
  return parts.flatMap((part) => valueOf(part.trim().replace(/^"(.*)"$/, "$1"), items) ?? []);
}

/** Undefined for an empty box. */
export function valueOf(typed, schema) {
  const text = typed.trim();
  if (!text) return undefined;
  if (isMatrix(schema)) {
    const rows = text.replace(/^\[\s*\[|\]\s*\]$/g, "").split(/\]\s*,?\s*\[|[\n;]/);
    return rows.filter((row) => row.trim()).map((row) => valueOf(row, resolve(schema.items)));
  }
  if (schema.type === "array") return listOf(text, resolve(schema.items));
  if (isNested(schema)) return parsed(text);
  if (schema.type === "object") {
    const pairs = text.split(/[,;\n]/).filter((pair) => pair.trim());
    const entries = pairs.map((pair) => /^([^\s:=]*)[\s:=]*(.*)$/s.exec(pair.trim()));
    const values = resolve(schema.additionalProperties);
    return Object.fromEntries(entries.map(([, name, value]) => [name, scalarOf(value, values)]));
  }
  const list = schema.anyOf?.find((choice) => choice.type === "array");
  return list && text.includes(",") ? valueOf(text, list) : scalarOf(text, schema);
}

/** A table of tables, such as routing, is typed as JSON. */
export function isNested({ type, additionalProperties: values }) {
  const inner = type === "object" && values && resolve(values);
  return Boolean(inner && (inner.type === "object" || inner.discriminator));
}

function parsed(text) {
  try {
    return JSON.parse(text);
  } catch {
    return text;
  }
}

export const isMatrix = (schema) => schema.type === "array" && resolve(schema.items).type === "array";

export function textOf(value) {
  if (Array.isArray(value)) return value.map(textOf).join(Array.isArray(value[0]) ? "\n" : ", ");
  if (isObject(value))
    return textOf(Object.entries(value).map(([name, item]) => `${name} = ${textOf(item)}`));
  return String(value ?? "");
}
