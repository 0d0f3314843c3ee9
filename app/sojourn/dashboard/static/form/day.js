// The form of traffic that changes: its intervals, typed as a table, and how the servers follow them.

import { hasField, hasTimeline, requestSchema, resolve } from "../catalogue.js";
import { quietButton } from "../dom.js";
import { valueAt, withValue, without } from "../objects.js";
import { peakOf } from "../scenario/conversion.js";
import { growsEitherWay, scaledOf, sizeField, trafficField } from "../scenario/day.js";
import { isNetwork } from "../scenario/network.js";
import { asAsked } from "../scenario/request.js";
import { perSecondIn, percentText, rateText, secondsIn, tidy, timeText } from "../units.js";
import { choiceField, textField } from "./controls.js";
import { textOf, valueOf } from "./text.js";
import { labelOf } from "./words.js";

const STAFFING = Object.entries({
  plan: "Find the fewest for each interval",
  given: "As given",
  autoscaler: "Set by an autoscaler",
});
const STARTS = Object.entries({
  empty: "Empty",
  steady: "As if it had long been so",
  cyclic: "As it ends, since it repeats",
});
const SIZES = Object.entries({
  servers: "Servers, on one queue",
  replicas: "Replicas, each with its own queue",
});
const WATCHED = Object.entries({
  utilization: "Utilization",
  cpu: "CPU, over its request",
  queue_length: "Queue length",
  concurrency: "Requests in progress",
});
/** The settings that go with what an autoscaler watches. */
const TARGETS = {
  utilization: ["target_utilization"],
  cpu: ["target_utilization", "cpu_request"],
  queue_length: ["target"],
  concurrency: ["target"],
};
const AUTOSCALER = ["startup_time", "min", "max", "scale_down_window", "period"];
const USUAL = { scale_down_window: "5min", period: "15s" };

const HELP = {
  intervals:
    "One a line: label, length, traffic, and if they change, the mean service time and the servers. Or paste a report.",
  shifts: "One a line: name, start, length. A length alone may start at any time.",
};

const columnsOf = (scenario) => [
  "label",
  "duration",
  trafficField(scenario.kind),
  "mean_service_time",
  sizeField(scenario),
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

/** Whether each line has a length with its unit after its label. Any other table is read as a file is. */
export const isOwnFormat = (text) =>
  intervalsIn(text, ["label", "duration"]).every(
    ({ duration }) => /^[\d.]+\s*\p{L}/u.test(duration) && secondsIn(duration) > 0,
  );

const textOfIntervals = (intervals, columns) =>
  intervals
    .map((interval) =>
      columns
        .map((name) => textOf(interval[name]))
        .join(", ")
        .replace(/(, )+$/, ""),
    )
    .join("\n");

/** A spike of half again, on a scale that suits the service. */
function firstDay(scenario) {
  const { kind, model } = asAsked(scenario);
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

function firstAutoscaler(scenario) {
  const { holder: scaled } = scaledOf(scenario);
  const size = Number(scaled[sizeField(scenario)]) || 1;
  return { target_utilization: 0.6, startup_time: "60s", min: size, max: 10 * size, station: scaled.name };
}

export function dayForm(editor) {
  const { kind, model, day } = editor.scenario;
  const withDay = (path, value) => ({ day: withValue(editor.scenario.day, path, value) });
  if (!hasTimeline(kind)) return [];
  if (!day) {
    const begin = () => editor.replace({ day: firstDay(editor.scenario) });
    return quietButton("+ Let the traffic change over time", begin, { id: "day-toggle" });
  }

  /** `edit` gives what a choice changes in the scenario. */
  const choice = (path, label, choices, edit = (value) => withDay(path, value)) =>
    choiceField(path, label, { choices, chosen: valueAt(day, path) }, (value) => editor.replace(edit(value)));
  /** `read` gives the value of what is typed. */
  const box = (path, label, settings, read) =>
    textField(path, label, settings, (text) => editor.update(withDay(path, read(text))));
  function number(path, schema, help) {
    const [name, value] = [path.at(-1), valueAt(day, path)];
    const isShare = /shrinkage|utilization|forecast_error/.test(name);
    const settings = {
      text: isShare && typeof value === "number" ? percentText(value) : textOf(value),
      measure: isShare ? "share" : schema["x-unit"],
      placeholder: isShare ? "0%" : USUAL[name],
      help,
      isShort: true,
    };
    return box(path, labelOf(name), settings, (text) => valueOf(text, schema));
  }

  function restaff(staffing) {
    const { scenario } = editor;
    const autoscaler =
      scenario.day.autoscaler ?? (staffing === "autoscaler" ? firstAutoscaler(scenario) : undefined);
    return { day: { ...scenario.day, staffing, autoscaler } };
  }
  function watch(metric) {
    const unused = Object.values(TARGETS)
      .flat()
      .filter((name) => !TARGETS[metric].includes(name));
    return withDay(["autoscaler"], { ...without(editor.scenario.day.autoscaler, ...unused), metric });
  }
  function end() {
    const { scenario } = editor;
    const name = trafficField(kind);
    const steady = { [name]: peakOf(scenario.day, name), ...scenario.model };
    editor.replace({ model: steady, day: undefined }, ["Intervals"]);
  }

  const columns = columnsOf(editor.scenario);
  const title = day.source ? `Intervals, from ${day.source}` : "Intervals";
  const table = { text: textOfIntervals(day.intervals, columns), rows: 8, help: HELP.intervals };
  const shifts = { text: day.shifts ?? "", rows: 3, placeholder: "early, 08:00, 8h", help: HELP.shifts };
  const canSize = hasField(kind, "servers") || hasField(kind, "replicas");
  const staffings = STAFFING.filter(([name]) => canSize || (isNetwork(model) && name !== "plan"));
  const scaling = resolve(requestSchema(kind, "timeline").properties.autoscaler).properties;
  const stations = model.stations?.map(({ name }) => [name, name]);
  return [
    box(["intervals"], title, table, (text) => intervalsIn(text, columns)),
    choice(["start"], "How it starts", STARTS),
    staffings.length > 0 && choice(["staffing"], "Servers through the day", staffings, restaff),
    day.staffing !== "given" && growsEitherWay(editor.scenario) && choice(["sized"], "What is added", SIZES),
    day.staffing === "plan" && [
      number(["shrinkage"], { type: "number" }, "Paid time lost to breaks, training and absence."),
      number(["forecast_error"], { type: "number" }, "How far a day's total is usually off."),
      box(["shifts"], "Shifts", shifts, (text) => text || undefined),
    ],
    day.staffing === "autoscaler" && [
      isNetwork(model) && choice(["autoscaler", "station"], "Station that scales", stations),
      choice(["autoscaler", "metric"], "It watches", WATCHED, watch),
      [...(TARGETS[day.autoscaler.metric] ?? TARGETS.utilization), ...AUTOSCALER].map((name) =>
        number(["autoscaler", name], resolve(scaling[name])),
      ),
    ],
    quietButton("Back to steady traffic", end, { id: "day-toggle" }),
  ];
}
