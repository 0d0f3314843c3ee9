// What stands in the way of an answer, and what to bear in mind when reading one.

import { hasField } from "../catalogue.js";
import { button, byId, element, fill } from "../dom.js";
import { fieldId, showErrors } from "../form/controls.js";
import { explained, plainly } from "../form/words.js";
import { widened } from "../scenario/conversion.js";
import { filesIn, objectivesOf, withValue } from "../scenario/scenario.js";
import { counted, formatRate, formatShare, rateText, rateUnitFor, roundedDown } from "../units.js";

const banner = (title, text, ...actions) =>
  element(
    "div",
    { class: "problem" },
    element("h3", {}, title),
    element("p", {}, text),
    element("div", { class: "actions" }, actions),
  );

function overload({ utilization, min_servers, min_replicas, max_arrival_rate, station, message }, editor) {
  const { scenario } = editor;
  const typed = scenario.model.arrival_rate;
  const { size } = rateUnitFor(max_arrival_rate, typed);
  const below = (share) => roundedDown((share * max_arrival_rate) / size) * size;
  const change = (base, path, value) => () => {
    editor.replace({ ...base, model: withValue(base.model, path, value) });
    byId(fieldId(path))?.focus({ preventScroll: true });
  };
  const { stations = [] } = scenario.model;
  const place = typeof station === "string" ? stations.findIndex(({ name }) => name === station) : station;
  const isStage = place !== undefined;
  const several = isStage ? scenario : widened(scenario, "servers");
  const where = isStage ? ` at ${stations[place].name ?? `station ${place + 1}`}` : "";
  const [field, count] = min_replicas ? ["replicas", min_replicas] : ["servers", min_servers];
  const servers = counted(count, field.slice(0, -1));
  const held = message.includes("held") ? ", since its servers are held during calls" : "";
  return banner(
    "Overloaded: the queue grows without end",
    `The work that arrives${where} is ${formatShare(utilization)} of what can be served${held}. ` +
      `${held ? "It needs" : "It would be stable with"} at least ${servers}, or with traffic below ${formatRate(below(1), typed)}.`,
    several &&
      button(`Use ${servers}`, change(several, isStage ? ["stations", place, field] : [field], count)),
    hasField(scenario.kind, "arrival_rate") &&
      button(
        `Try ${formatRate(below(0.8), typed)}`,
        change(scenario, ["arrival_rate"], rateText(below(0.8), typed)),
      ),
  );
}

/** Objectives with no limit are not sent, so the service counts them differently. */
function byRow({ pointer, detail }, scenario) {
  const row = (_, sent) => `/objectives/${scenario.objectives.indexOf(objectivesOf(scenario)[sent])}`;
  return { pointer: pointer.replace(/^\/objectives\/(\d+).*/, row), detail };
}

export function drawProblem(node, analysis, editor) {
  const { scenario, parts, problem } = analysis;
  const errors = (problem ?? parts.check?.problem)?.errors ?? [];
  const unplaced = showErrors(
    document.body,
    errors.map((error) => byRow(error, scenario)),
  );
  if (parts.metrics?.problem?.code === "unstable") return fill(node, overload(parts.metrics.problem, editor));
  if (!problem) return fill(node);
  if (errors.length && !unplaced.length) {
    return fill(
      node,
      banner("Correct the marked field", "The results will follow as soon as it can be read."),
    );
  }
  const isPassing = ["no_service", "overloaded"].includes(problem.code);
  fill(node, banner("No answer", explained(problem), isPassing && button("Try again", () => editor.retry())));
}

function summaryWarning({ name, summaryOf }) {
  const order =
    summaryOf === "trace"
      ? " Its order is lost, and with it any bursts: the real waits may be far longer."
      : "";
  return `The link held only a summary of ${name}, so these figures are approximate, whatever error they show.${order} Drop the file in for the real ones.`;
}

export function drawWarnings(node, analysis, pinned) {
  const summaries = [analysis, pinned]
    .flatMap((each) => (each ? filesIn(each.scenario.model) : []))
    .filter(({ summaryOf }) => summaryOf);
  const warnings = ["metrics", "check", "states", "chain", "timeline"].flatMap(
    (part) => analysis.value(part)?.warnings ?? [],
  );
  const byCode = new Map(
    warnings.filter(({ code }) => code !== "unstable").map(({ code, message }) => [code, plainly(message)]),
  );
  const refusal = pinned?.problem ?? pinned?.parts.metrics?.problem;
  const messages = [
    ...summaries.map(summaryWarning),
    ...byCode.values(),
    refusal && `The pinned scenario has no figures. ${explained(refusal)}`,
  ];
  fill(
    node,
    [...new Set(messages)].map((message) => message && element("p", { class: "notice" }, message)),
  );
}
