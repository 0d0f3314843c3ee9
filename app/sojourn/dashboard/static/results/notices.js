// What stands in the way of an answer, and what to bear in mind when reading one.

import { hasField } from "../catalogue.js";
import { button, element, fill, notice } from "../dom.js";
import { controlOf, showErrors } from "../form/controls.js";
import { explained, isMissing, labelOf, located, sentence } from "../form/words.js";
import { completed } from "../scenario/conversion.js";
import { objectivesOf, summariesIn } from "../scenario/scenario.js";
import { counted, formatRate, formatShare, rateText, rateUnitFor, roundedDown } from "../units.js";

const banner = (title, text, ...actions) =>
  element(
    "div",
    { class: "problem" },
    element("h3", {}, title),
    element("p", {}, text),
    element("div", { class: "actions" }, actions),
  );

const listed = (items) => new Intl.ListFormat("en").format(items);

function overload({ utilization, max_arrival_rate, station, message }, cure, editor) {
  const { kind, model } = editor.scenario;
  const typed = model.arrival_rate;
  const { size } = rateUnitFor(max_arrival_rate, typed);
  const below = (share) => roundedDown((share * max_arrival_rate) / size) * size;
  const changes = cure?.changes ?? [];
  const isSeveral = changes.length > 1;
  const sizes = listed(
    changes.map(({ count, noun, name }) => counted(count, noun) + (isSeveral ? ` at ${name}` : "")),
  );
  const where = station == null ? "" : ` at ${model.stations[station]?.name ?? changes[0]?.name ?? station}`;
  const held = message.includes("held") ? ", since its servers are held during calls" : "";
  const cures = [
    sizes && `at least ${sizes}`,
    max_arrival_rate && `traffic below ${formatRate(below(1), typed)}`,
  ];
  function lighten() {
    const lighter = { ...editor.scenario.model, arrival_rate: rateText(below(0.8), typed) };
    editor.replace({ model: lighter, growth: undefined });
  }
  return banner(
    "Overloaded: the queue grows without end",
    `The work that arrives${where} is ${formatShare(utilization)} of what can be served${held}. ` +
      (cures.some(Boolean) ? `It would be stable with ${cures.filter(Boolean).join(", or with ")}.` : ""),
    sizes && button(`Use ${sizes}`, () => editor.resize(changes, cure.kind)),
    hasField(kind, "arrival_rate") &&
      max_arrival_rate > 0 &&
      button(`Try ${formatRate(below(0.8), typed)}`, lighten),
  );
}

/** Points an error at the form's own place for it. Objectives with no limit are not sent, and so not counted. */
function inTheForm({ pointer, detail }, scenario) {
  const row = (_, sent) => `/rows/${scenario.objectives.indexOf(objectivesOf(scenario)[sent])}`;
  const at = pointer === "/service_rate" && isMissing(detail) ? "/mean_service_time" : pointer;
  return { pointer: at.replace(/^\/objectives\/(\d+).*/, row), detail };
}

function goToError() {
  const place = document.querySelector("[data-pointer]:not([hidden])");
  (controlOf(place) ?? place.parentElement.querySelector("input, select"))?.focus();
  place.scrollIntoView({ block: "center" });
}

/** It repeats the errors, since their fields may be far out of sight. */
function fieldErrors(errors, editor) {
  const { scenario } = editor;
  const show = button("Go to the field", goToError);
  if (!errors.every(({ detail }) => isMissing(detail))) {
    const said = errors.slice(0, 3).map(({ pointer, detail }) => sentence(located(pointer, detail)));
    return banner("Correct the marked field", said.join(" "), show);
  }
  const fields = errors.map(({ pointer }) => pointer.split("/")[1]);
  const example = completed(scenario, fields);
  return banner(
    "Fill in the marked fields",
    `Still needed: ${listed([...new Set(fields.map((field) => labelOf(field, scenario.kind)))])}.`,
    show,
    example && button("Use an example's values", () => editor.replace(example)),
  );
}

export function drawProblem(node, analysis, editor) {
  const { scenario, parts, problem } = analysis;
  const errors = ((problem ?? parts.check?.problem)?.errors ?? []).map((error) => inTheForm(error, scenario));
  const unplaced = showErrors(document.body, errors);
  if (parts.metrics?.problem?.code === "unstable")
    return fill(node, overload(parts.metrics.problem, analysis.value("cure"), editor));
  if (!problem) return fill(node);
  if (errors.length && !unplaced.length) return fill(node, fieldErrors(errors, editor));
  const isTransient = ["no_service", "overloaded"].includes(problem.code);
  fill(
    node,
    banner("No answer", explained(problem), isTransient && button("Try again", () => editor.retry())),
  );
}

function summaryWarning({ name, summaryOf }) {
  const order =
    summaryOf === "trace"
      ? " Its order is lost, and with it any bursts: the real waits may be far longer."
      : "";
  return `The link held only a summary of ${name}, so these figures are approximate, whatever error they show.${order} Drop the file in for the real ones.`;
}

export function drawWarnings(node, analysis, pinned) {
  const summaries = summariesIn([analysis.scenario.model, pinned?.scenario.model]);
  const warnings = ["metrics", "check", "states", "chain", "timeline"].flatMap(
    (part) => analysis.value(part)?.warnings ?? [],
  );
  // The verdict's tile has the doubts, accepted or not.
  const { judged, scenario } = analysis;
  const shown = [
    "unstable",
    ...(judged ? [...judged.doubts.map(({ code }) => code), ...(scenario.accept ?? [])] : []),
  ];
  const byCode = new Map(
    warnings
      .filter(({ code }) => !shown.includes(code))
      .map(({ code, message }) => [code, sentence(message)]),
  );
  const refusal = pinned?.problem ?? pinned?.parts.metrics?.problem;
  const messages = [
    ...summaries.map(summaryWarning),
    ...byCode.values(),
    refusal && `The pinned scenario has no figures. ${explained(refusal)}`,
  ];
  fill(node, [...new Set(messages)].filter(Boolean).map(notice));
}
