// The page's state in its URL, after "#s=", as base64url JSON. A fragment never reaches a server's log.

import { hasField, kinds } from "../catalogue.js";
import { metricOf } from "../metrics.js";
import { recall, remember } from "../session.js";
import { isObject, withFiles } from "./scenario.js";
import { summarised } from "./summary.js";

const PREFIX = "#s=";
export const MOST_LINKED_SAMPLES = 200;
// More would not fit the tab's storage.
const MOST_KEPT_SAMPLES = 100_000;

const summaries = new WeakMap();

/** Too many samples for a link give way to a summary, marked as one. This tab keeps them for a reload. */
function linkable(distribution) {
  const { samples, weights, $file } = distribution;
  if (!(samples?.length > MOST_LINKED_SAMPLES)) return distribution;
  if (!summaries.has(samples)) {
    summaries.set(samples, summarised(samples, weights));
    if (samples.length <= MOST_KEPT_SAMPLES) remember($file.id, JSON.stringify({ samples, weights }));
  }
  return { type: "empirical", ...summaries.get(samples), $file: { ...$file, summaryOf: distribution.type } };
}

function restored(distribution) {
  const { summaryOf, ...$file } = distribution.$file;
  const kept = summaryOf && recall($file.id);
  return kept ? { type: summaryOf, ...JSON.parse(kept), $file } : distribution;
}

export function fragmentOf(scenario, pinned) {
  const text = JSON.stringify(withFiles({ scenario, pinned }, linkable));
  const bytes = Array.from(new TextEncoder().encode(text), (byte) => String.fromCharCode(byte));
  return PREFIX + btoa(bytes.join("")).replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}

function checked({ name, kind, model, objectives, plotted, confidence, day }) {
  const isSound =
    kinds.has(kind) &&
    isObject(model) &&
    Object.keys(model).every((field) => hasField(kind, field)) &&
    [plotted, ...objectives.map(({ metric }) => metric)].every((path) => metricOf(path)) &&
    (!day || (day.intervals.every(isObject) && kinds.get(kind).operations.includes("timeline")));
  if (!isSound) throw new TypeError("not a scenario");
  return {
    name: typeof name === "string" ? name.slice(0, 80) : undefined,
    kind,
    model: withFiles(model, restored),
    objectives: objectives.map(({ metric, max, within, min, of }) => ({ metric, max, within, min, of })),
    plotted,
    confidence,
    day,
  };
}

/** Null if the fragment is not ours; throws if it is damaged. */
export function stateIn(fragment) {
  if (!fragment.startsWith(PREFIX)) return null;
  const bytes = atob(fragment.slice(PREFIX.length).replaceAll("-", "+").replaceAll("_", "/"));
  const { scenario, pinned } = JSON.parse(
    new TextDecoder().decode(Uint8Array.from(bytes, (byte) => byte.charCodeAt(0))),
  );
  return { scenario: checked(scenario), pinned: pinned ? checked(pinned) : undefined };
}
