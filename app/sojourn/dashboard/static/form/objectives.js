// The objectives: each a figure and the most that it may be, or a service level such as "80% within 20s".

import { byId, element, option, quietButton, removeButton, select } from "../dom.js";
import { isOffered, metricOf, metricsOf } from "../metrics.js";
import { isMeasured, serviceLevelOf, withFiles } from "../scenario/scenario.js";
import { percentText, tidy } from "../units.js";
import { checkBox, errorPlace, textBox } from "./controls.js";
import { isNumeric, textOf, valueOf } from "./text.js";

/** Also "80/20" and "80% in 20 s". */
const SERVICE_LEVEL =
  /^\s*([\d.]+)\s*(?:%?\s*(?:answered\s+|done\s+)?(?:within|in|under)\s+|%\s*\/|\/)\s*(\d.*?)\s*$/i;
const USUAL = ["probability_of_abandoning", "response_time.p99", "utilization", "waiting_time.p99"];

/** A service level is offered only where an objective says within what time. */
export function metricOptions(scenario, chosen, { withAllLevels = false } = {}) {
  const offered = metricsOf(scenario).filter(
    ({ path, measure }) => measure !== "level" || withAllLevels || serviceLevelOf(scenario, path),
  );
  if (!offered.some(({ path }) => path === chosen)) offered.push(metricOf(chosen, scenario.model));
  const optionsIn = (label) =>
    offered.filter(({ group }) => group === label).map((metric) => option(metric.path, metric.label, chosen));
  const groups = new Set(offered.map(({ group }) => group));
  return [...groups].map((label) => element("optgroup", { label }, optionsIn(label)));
}

function serviceLevelIn(text) {
  const [, share, time] = SERVICE_LEVEL.exec(text) ?? [];
  if (!isNumeric(share ?? "")) return undefined;
  const isFraction = share <= 1 && !text.includes("%");
  return { within: isNumeric(time) ? `${time}s` : time, min: isFraction ? Number(share) : tidy(share / 100) };
}

const canLose = ({ model }) =>
  ["mean_patience", "patience", "capacity", "join_probability"].some((name) => name in model) ||
  /"(timeout|capacity)":/.test(
    JSON.stringify(withFiles([model.classes, model.stations].flat().filter(Boolean), () => 0)),
  );

function row(editor, objective, index) {
  const id = `objective-${index}`;
  const { metric } = objective;
  const { measure } = metricOf(metric);
  const current = () => editor.scenario.objectives[index];

  function changed(replacement) {
    const { scenario } = editor;
    const follows = scenario.plotted === metric && replacement.metric !== metric;
    const objectives = scenario.objectives.with(index, replacement);
    return { objectives, plotted: follows ? replacement.metric : scenario.plotted };
  }
  const choose = (value) =>
    editor.replace(
      changed(metricOf(value).measure === measure ? { ...current(), metric: value } : { metric: value }),
    );
  function limit(text) {
    const level = serviceLevelIn(text);
    const { of } = current();
    if (measure === "level")
      return editor.update(changed({ metric, of, ...(level ?? { text: text.trim() }) }));
    if (!level || !/(waiting|response)_time\./.test(metric)) {
      const max = valueOf(text, measure === "share" ? { type: "number" } : {});
      return editor.update(changed({ metric, max, of }));
    }
    editor.replace(changed({ metric: metric.replace(/(?<=_time)\..*/, ""), ...level, of }));
    // The box is built anew while its time is still being typed.
    byId(id).value = text;
  }
  const ignoreLost = (isOn) => editor.update(changed({ ...current(), of: isOn ? "served" : undefined }));
  const remove = () => editor.replace({ objectives: editor.scenario.objectives.toSpliced(index, 1) });

  const { max, min, within, of } = objective;
  const levelText = within === undefined ? (objective.text ?? "") : `${percentText(min)} within ${within}`;
  const maxText = measure === "share" && typeof max === "number" ? percentText(max) : textOf(max);
  const text = measure === "level" ? levelText : maxText;
  return element(
    "div",
    { class: measure === "level" ? "objective level" : "objective" },
    select(
      { id: `${id}-metric`, "aria-label": `Figure of objective ${index + 1}` },
      choose,
      metricOptions(editor.scenario, metric, { withAllLevels: true }),
    ),
    element("span", {}, measure === "level" ? "at least" : "at most"),
    textBox({ id, text, measure, label: `Limit of objective ${index + 1}` }, limit),
    editor.scenario.objectives.length > 1 &&
      removeButton("×", remove, { "aria-label": `Remove objective ${index + 1}` }),
    (of === "served" || (["level", "time"].includes(measure) && canLose(editor.scenario))) &&
      checkBox(`${id}-of`, "Count only those who are served", of === "served", ignoreLost),
    errorPlace(id, `/rows/${index}`),
  );
}

export function objectivesForm(editor) {
  function add() {
    const { model, objectives } = editor.scenario;
    const isNew = (path) =>
      isOffered(path, editor.scenario) &&
      (path !== USUAL[0] || "mean_patience" in model || "patience" in model) &&
      objectives.every(({ metric }) => metric !== path);
    editor.replace({ objectives: [...objectives, { metric: USUAL.find(isNew) ?? "response_time.mean" }] });
  }
  const allowForError = (isOn) => editor.update({ confidence: isOn ? undefined : null });
  const { objectives, model, confidence } = editor.scenario;
  return [
    objectives.map((objective, index) => row(editor, objective, index)),
    quietButton("+ Add", add, { id: "add-objective", "aria-label": "Add an objective" }),
    isMeasured(model) &&
      checkBox("confidence", "Allow for sampling error", confidence !== null, allowForError),
  ];
}
