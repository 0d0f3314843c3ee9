// The service's verdict, with each objective's figure and the doubts that stand. Nothing is decided here.

import { button, byId, element } from "../dom.js";
import { explained, labelOf, plainly } from "../form/words.js";
import { errorText, formatBeside, judgedFigure, labelOfObjective, metricOf } from "../metrics.js";
import { fileDoubtsOf } from "../scenario/request.js";
import { formatShare, secondsIn } from "../units.js";
import { SIGNS, emptyTile, tile, verdictText } from "./tile.js";

const USUAL_LEVEL = { metric: "waiting_time", within: "20s", min: 0.8 };

/** The sampling interval as a band, with the figure within it and the limit beside or across it. */
function rangeBar({ value, interval: [low, high], max, min }) {
  const limit = secondsIn(max ?? min);
  const finite = [value, low, high, limit].map(Number).filter(Number.isFinite);
  const [left, right] =
    min === undefined ? [0, 1.15 * Math.min(Math.max(...finite), 3 * limit)] : [0.9 * Math.min(...finite), 1];
  const share = (at) => Math.min((Number(at) - left) / (right - left), 1);
  function mark(name, from, to = from) {
    const style = { left: `${100 * share(from)}%`, width: `${100 * (share(to) - share(from))}%` };
    return element("span", { class: name, style });
  }
  const label = "The band is the sampling error, at 95%; the red line is the limit";
  return element(
    "div",
    { class: "range", role: "img", "aria-label": label, title: label },
    mark("band", low, high),
    mark("figure", value),
    mark("limit", limit),
  );
}

/** Where requests are lost, a percentile of those served can be within its limit and still miss. */
export const lossNote = ({ service_level: level }) =>
  level?.value < 1 &&
  level.value !== null &&
  `Counting the lost as late, ${formatBeside(formatShare, level.value, level.min)} are in time; it takes ${formatShare(level.min)}.`;

/** Each doubt that stands, with a way to accept it; and each that was accepted, with a way back. */
export function doubtNotes(answer, scenario, editor) {
  const ofFiles = fileDoubtsOf(scenario);
  function note(code, message, isAccepted) {
    const others = (editor.scenario.accept ?? []).filter((each) => each !== code);
    const toggle = () => editor.replace({ accept: isAccepted ? others : [...others, code] });
    const [text, name] = [isAccepted ? "Take back" : "Accept", labelOf(code)];
    // A file's own words have its figures.
    const words = ofFiles.find((doubt) => doubt.code === code)?.message ?? message;
    return element(
      "div",
      { class: "doubt", "data-doubt": code },
      element("p", {}, element("strong", {}, `${isAccepted ? "Accepted: " : ""}${name}. `), plainly(words)),
      button(text, toggle, { "aria-label": `${text}: ${name}` }),
    );
  }
  const accepted = answer.warnings.filter(({ code }) => scenario.accept?.includes(code));
  return [
    ...answer.doubts.map(({ code, message }) => note(code, message, false)),
    ...accepted.map(({ code, message }) => note(code, message, true)),
  ];
}

/** In the place of a verdict, while there is no limit. The page suggests one, but never assumes it. */
export function invitation(node, { scenario }, editor) {
  const { day, objectives } = scenario;
  const isLevel = objectives[0]?.metric === USUAL_LEVEL.metric;
  const use = () => editor.replace({ objectives: objectives.with(0, USUAL_LEVEL) });
  const notes = [
    day
      ? "Type a limit to check or plan each interval."
      : "Type a limit to see if it is met, how many servers it takes and how much more traffic fits.",
    isLevel
      ? button("Use 80% within 20s", use)
      : button("Set a limit", () => byId("objectives").querySelector("input")?.focus()),
  ];
  return emptyTile(node, "Verdict", "None yet", ...notes);
}

export function drawVerdict(node, analysis, _, editor) {
  const { value: check, problem } = analysis.parts.check ?? {};
  if (problem) {
    const note = problem.errors?.length ? "Correct the objective above." : explained(problem);
    return emptyTile(node, "Verdict", "None yet", note);
  }
  if (!check) return invitation(node, analysis, editor);
  const figures = check.objectives.flatMap((objective) => {
    const { metric, value, verdict } = objective;
    const { format } = metricOf(metric);
    const label = labelOfObjective(objective, analysis.scenario.model);
    const figure = judgedFigure(check, objective);
    const sign = check.objectives.length > 1 ? `${SIGNS[verdict]} ` : "";
    return [
      `${sign}${label} is ${formatBeside(format, value ?? Infinity, figure.limit)} (${errorText(figure, format)})`,
      objective.interval && rangeBar(objective),
      lossNote(objective),
    ];
  });
  const isOverloaded = !check.stable && check.verdict === "fail";
  tile(node, "Verdict", {
    headline: verdictText(check),
    value: check.verdict,
    tone: check.verdict,
    notes: [
      isOverloaded ? "The system is overloaded." : figures,
      doubtNotes(check, analysis.scenario, editor),
    ],
  });
}
