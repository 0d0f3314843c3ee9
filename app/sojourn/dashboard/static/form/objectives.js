// The objectives: each a figure and the most that it may be.

import { kinds } from "../catalogue.js";
import { button, element, option } from "../dom.js";
import { METRICS, isOffered } from "../metrics.js";
import { tidy } from "../units.js";
import { errorPlace, textBox } from "./controls.js";
import { textOf, valueOf } from "./text.js";

export function metricOptions(kind, chosen) {
  const offered = [...METRICS.values()].filter(
    ({ path }) => path === chosen || isOffered(path, kinds.get(kind)),
  );
  return [...new Set(offered.map(({ group }) => group))].map((label) =>
    element(
      "optgroup",
      { label },
      offered
        .filter(({ group }) => group === label)
        .map((metric) => option(metric.path, metric.label, chosen)),
    ),
  );
}

function row(editor, { metric, max }, index) {
  const id = `objective-${index}`;
  const { measure } = METRICS.get(metric);
  const objectives = () => editor.scenario.objectives;

  function choose({ target: { value } }) {
    const kept = METRICS.get(value).measure === measure ? objectives()[index].max : undefined;
    const plotted = editor.scenario.plotted === metric ? value : editor.scenario.plotted;
    editor.replace({
      ...editor.scenario,
      objectives: objectives().with(index, { metric: value, max: kept }),
      plotted,
    });
  }
  function limit(text) {
    const value = valueOf(text, measure === "share" ? { type: "number" } : {});
    editor.update({ ...editor.scenario, objectives: objectives().with(index, { metric, max: value }) });
  }
  const remove = () => editor.replace({ ...editor.scenario, objectives: objectives().toSpliced(index, 1) });
  const text = measure === "share" && typeof max === "number" ? `${tidy(100 * max)}%` : textOf(max);
  return element(
    "div",
    { class: "objective" },
    element(
      "select",
      { id: `${id}-metric`, onchange: choose, "aria-label": `Figure of objective ${index + 1}` },
      metricOptions(editor.scenario.kind, metric),
    ),
    element("span", {}, "at most"),
    textBox({ id, text, measure, label: `Limit of objective ${index + 1}` }, limit),
    objectives().length > 1 &&
      button("×", remove, { class: "quiet", "aria-label": `Remove objective ${index + 1}` }),
    errorPlace(id, `/objectives/${index}`),
  );
}

export function objectivesForm(editor) {
  function add() {
    const { kind, objectives } = editor.scenario;
    const isNew = (path) =>
      isOffered(path, kinds.get(kind)) && objectives.every(({ metric }) => metric !== path);
    const usual = ["probability_of_abandoning", "response_time.p99", "utilization", "waiting_time.p99"];
    editor.replace({
      ...editor.scenario,
      objectives: [...objectives, { metric: usual.find(isNew) ?? "response_time.mean" }],
    });
  }
  return [
    editor.scenario.objectives.map((objective, index) => row(editor, objective, index)),
    button("+ Add", add, { class: "quiet", id: "add-objective", "aria-label": "Add an objective" }),
  ];
}
