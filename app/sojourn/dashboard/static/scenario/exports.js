// A scenario as text for other programs: a shell, `sojourn check`, a spreadsheet.

import { routeOf, usesKey } from "../api.js";
import { kinds } from "../catalogue.js";
import { isObject } from "../objects.js";
import { timelineOf } from "./day.js";
import { acceptedIn, optionsOf, requestOf } from "./request.js";
import { bodyOf, objectivesOf, withFiles } from "./scenario.js";

// Beyond this, an SLA file names the file of measurements and does not hold its samples.
export const MOST_INLINE_SAMPLES = 20_000;

// What JSON leaves as it is, but a terminal or a YAML reader would act on.
const UNPRINTABLE = /[\u007f-\u009f\u2028-\u202e\u2066-\u2069\ufeff\ufffe\uffff]/g;

const json = (value) =>
  JSON.stringify(value).replace(
    UNPRINTABLE,
    (letter) => `\\u${letter.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );

const shellWord = (text) => `'${text.replaceAll("'", "'\\''")}'`;

export function asCurl(scenario) {
  const { kind, day } = scenario;
  const { model, options } = day ? timelineOf(scenario) : scenario;
  const operation = day ? "timeline" : kinds.get(kind).isQueue ? "metrics" : "distribution";
  const { body } = requestOf(scenario, operation, options, { model });
  const url = new URL(routeOf(kind, operation), location.href);
  url.username = url.password = "";
  const key = usesKey() ? ['-H "Authorization: Bearer $SOJOURN_API_KEY"'] : [];
  const words = [`curl -sS ${shellWord(url.href)}`, "-H 'Content-Type: application/json'", ...key];
  // A shell expands nothing in a quoted here-document, and it has no limit on length as an argument has.
  return `${words.join(" \\\n  ")} \\\n  --data-binary @- <<'JSON'\n${json(body)}\nJSON\n`;
}

/** YAML on one line. Only words and amounts that YAML cannot take for anything else go unquoted. */
function flow(value) {
  if (Array.isArray(value)) return `[${value.map(flow).join(", ")}]`;
  if (isObject(value)) return `{${entriesOf(value).join(", ")}}`;
  const isPlain = /^(?!(true|false|null|yes|no|on|off|y|n)$)([a-z][\w.-]*|\d[\d.]*\/?([num]?s|min|h|d))$/;
  return typeof value === "string" && isPlain.test(value) ? value : json(value);
}

const entriesOf = (object) =>
  Object.entries(object)
    .filter(([, value]) => value !== undefined)
    .map(([name, value]) => `${flow(name)}: ${flow(value)}`);

function inlineOrNamed(distribution) {
  const { type, samples, $file } = distribution;
  if (!(samples?.length > MOST_INLINE_SAMPLES && $file.options)) return bodyOf(distribution);
  const hasOrder = $file.options.as === "arrivals" || type === "trace";
  return { file: $file.name, ...$file.options, replay: hasOrder ? type === "trace" : undefined };
}

export function asSlaFile(scenario, plan) {
  const { day } = scenario;
  const { confidence, doubts } = optionsOf(scenario);
  // The gate checks servers that are known, so a plan's are those that it found.
  const { model, options } = day
    ? timelineOf({ ...scenario, day: { ...day, ...(plan && { staffing: "given", intervals: plan }) } })
    : scenario;
  const { start, autoscaler, forecast_error } = options ?? {};
  return [
    "version: 2",
    ...entriesOf({ confidence, ...acceptedIn(scenario) }),
    "checks:",
    `  - name: ${flow(scenario.name ?? scenario.source?.name ?? "capacity")}`,
    `    kind: ${flow(scenario.kind)}`,
    "    model:",
    ...entriesOf({ ...withFiles(model, inlineOrNamed), doubts }).map((entry) => `      ${entry}`),
    ...(day ? entriesOf({ start, autoscaler, forecast_error }).map((entry) => `    ${entry}`) : []),
    ...(day ? ["    intervals:", ...options.intervals.map((interval) => `      - ${flow(interval)}`)] : []),
    "    objectives:",
    ...objectivesOf(scenario).map((objective) => `      - ${flow(objective)}`),
    "",
  ].join("\n");
}

function cell(value) {
  if (typeof value !== "string") return value ?? "";
  // A spreadsheet would run such text as a formula.
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return /[",;\t\r\n]/.test(text) ? `"${text.replaceAll('"', '""')}"` : text;
}

export const asCsv = (rows) => rows.map((row) => `${row.map(cell).join(",")}\r\n`).join("");
