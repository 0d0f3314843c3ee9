// The form of traffic that changes: its intervals, typed as a table, and how the servers follow them.

import { hasField, kinds, requestSchema, resolve } from "../catalogue.js";
import { button, element, option } from "../dom.js";
import { sizeField, trafficField } from "../scenario/day.js";
import { isNetwork } from "../scenario/network.js";
import { valueAt, withValue } from "../scenario/scenario.js";
import { perSecondIn, rateText, secondsIn, tidy, timeText } from "../units.js";
import { errorPlace, fieldId, hint, pointerOf, textBox } from "./controls.js";
import { textOf, valueOf } from "./text.js";
import { labelOf } from "./words.js";

const STAFFING = {
  plan: "Find the fewest for each interval",
  given: "As given",
  autoscaler: "Set by an autoscaler",
};
const STARTS = {
  empty: "Empty",
  steady: "As if it had long been so",
  cyclic: "As it ends, since it repeats",
};
const AUTOSCALER = ["target_utilization", "startup_time", "min", "max"];
const USUAL = { scale_down_window: "5min", period: "15s" };

const columnsOf = ({ kind, model }) => [
  "label",
  "duration",
  trafficField(kind),
  "mean_service_time",
  sizeField(model),
];

/** Cells are set apart by a comma and a space, since "1,200/h" is one, or by tabs, as a spreadsheet pastes them. */
function intervalsIn(text, columns) {
  const lines = text.split("\n").filter((line) => line.trim());
  return lines.map((line) => {
    const cells = line
      .split(/\t|;|,(?!\d{3}(?!\d))/)
      .map((cell, index) => (index ? valueOf(cell, {}) : cell.trim() || undefined));
    return Object.fromEntries(cells.map((cell, index) => [columns[index] ?? `column ${index + 1}`, cell]));
  });
}

const textOfIntervals = (intervals, columns) =>
  intervals
    .map((interval) =>
      columns
        .map((name) => textOf(interval[name]))
        .join(", ")
        .replace(/(, )+$/, ""),
    )
    .join("\n");

/** A spike to twice the traffic, on a scale that suits the service. */
function firstDay({ kind, model }) {
  const field = trafficField(kind);
  const rate = field === "traffic" ? (model.traffic ?? 1) : perSecondIn(model.arrival_rate);
  const span = secondsIn(model.mean_service_time ?? model.service_time?.mean ?? 0) > 10 ? 1800 : 30;
  const intervals = [1, 1, 1.5, 1.5, 1, 1, 1, 1].map((factor, index) => ({
    label: timeText(index * span),
    duration: timeText(span),
    [field]: field === "traffic" ? tidy(factor * rate) : rateText(factor * (rate || 1), model.arrival_rate),
  }));
  return { intervals, staffing: "given", start: "steady" };
}

function firstAutoscaler(model) {
  const [scaled] = model.stations ?? [model];
  const size = Number(scaled[sizeField(scaled)]) || 1;
  return { target_utilization: 0.6, startup_time: "60s", min: size, max: 10 * size, station: scaled.name };
}

export function dayForm(editor) {
  const { kind, model, day } = editor.scenario;
  const withDay = (path, value) => ({ ...editor.scenario, day: withValue(editor.scenario.day, path, value) });
  if (!kinds.get(kind).operations.includes("timeline")) return [];
  if (!day) {
    const begin = () => editor.replace({ ...editor.scenario, day: firstDay(editor.scenario) });
    return button("+ Let the traffic change over time", begin, { class: "quiet", id: "day-toggle" });
  }

  const field = (path, label, control, help, isShort) =>
    element(
      "div",
      { class: isShort ? "field short" : "field" },
      element("label", { for: fieldId(path) }, label),
      control,
      errorPlace(fieldId(path), pointerOf(path)),
      hint(fieldId(path), help),
    );
  function choice(path, label, choices, onchange) {
    const options = Object.entries(choices).map(([value, text]) => option(value, text, valueAt(day, path)));
    const choose = ({ target }) => editor.replace(onchange?.(target.value) ?? withDay(path, target.value));
    return field(path, label, element("select", { id: fieldId(path), onchange: choose }, options));
  }
  function number(path, label, schema, help, isShort) {
    const value = valueAt(day, path);
    const isShare = /shrinkage|utilization/.test(path.at(-1));
    const text = isShare && typeof value === "number" ? `${tidy(100 * value)}%` : textOf(value);
    const box = {
      id: fieldId(path),
      text,
      measure: isShare ? "share" : schema["x-unit"],
      placeholder: isShare ? "e.g. 30%" : USUAL[path.at(-1)],
    };
    return field(
      path,
      label,
      textBox(box, (typed) => editor.update(withDay(path, valueOf(typed, schema)))),
      help,
      isShort,
    );
  }

  const columns = columnsOf(editor.scenario);
  const table = textBox(
    { id: fieldId(["intervals"]), text: textOfIntervals(day.intervals, columns), rows: 8 },
    (text) => editor.update(withDay(["intervals"], intervalsIn(text, columns))),
  );
  const canSize = hasField(kind, "servers");
  const staffings = Object.entries(STAFFING).filter(
    ([name]) => canSize || (isNetwork(model) && name !== "plan"),
  );
  function restaff(staffing) {
    const { scenario } = editor;
    const autoscaler = scenario.day.autoscaler ?? firstAutoscaler(scenario.model);
    return { ...scenario, day: { ...scenario.day, staffing, autoscaler } };
  }
  function end() {
    const { scenario } = editor;
    const name = trafficField(kind);
    const rates = scenario.day.intervals
      .map((interval) => interval[name])
      .filter((rate) => perSecondIn(rate) > 0);
    const peak = rates.toSorted((one, other) => perSecondIn(other) - perSecondIn(one))[0];
    editor.replace({ ...scenario, model: { [name]: peak, ...scenario.model }, day: undefined });
  }
  const scaling = resolve(requestSchema(kind, "timeline").properties.autoscaler).properties;
  const stations = Object.fromEntries((model.stations ?? []).map(({ name }) => [name, name]));
  return [
    field(
      ["intervals"],
      day.source ? `Intervals, from ${day.source}` : "Intervals",
      table,
      "One a line: label, length, traffic, and if they change, the mean service time and the servers.",
    ),
    choice(["start"], "How it starts", STARTS),
    staffings.length > 0 &&
      choice(["staffing"], "Servers through the day", Object.fromEntries(staffings), restaff),
    day.staffing === "plan" &&
      number(
        ["shrinkage"],
        "Shrinkage",
        { type: "number" },
        "The share of paid time lost to breaks, training and absence.",
      ),
    day.staffing === "autoscaler" && [
      isNetwork(model) && choice(["autoscaler", "station"], "Station that scales", stations),
      [...AUTOSCALER, "scale_down_window", "period"].map((name) =>
        number(["autoscaler", name], labelOf(name), resolve(scaling[name]), false, true),
      ),
    ],
    button("Back to steady traffic", end, { class: "quiet", id: "day-toggle" }),
  ];
}
