// What a file showed, beside what its model predicts: whether the model describes the system.

import { bar, element, fill, hint, notice } from "../dom.js";
import { plainly } from "../form/words.js";
import { formatChange, formatTime } from "../units.js";
import { table } from "./tables.js";

function miss({ measured, predicted }) {
  const percent = Math.round(100 * (predicted / measured - 1));
  return predicted != null && Number.isFinite(percent) ? formatChange(percent) : null;
}

const QUANTITIES = { time_to_first_token: "Time to first token", time_per_output_token: "Time per token" };

function backtestTable(backtest = {}, title) {
  const figures = Object.entries(backtest).flatMap(([key, sides]) =>
    sides?.measured == null ? [] : { key, ...sides },
  );
  const longest = Math.max(
    ...figures.flatMap(({ measured, predicted }) => [measured, predicted].filter(Number.isFinite)),
  );
  const time = (side) => (figure) =>
    element("span", { class: side }, figure[side] == null ? "–" : formatTime(figure[side]));
  const bars = (figure) => ["measured", "predicted"].map((side) => bar(figure[side] / longest || 0, side));
  const columns = [
    [title, ({ key }) => (key === "mean" ? "Mean" : key)],
    ["Measured", time("measured")],
    ["Predicted", time("predicted")],
    ["Off by", miss],
    ["", (figure) => element("div", { class: "bars", "aria-hidden": true }, bars(figure))],
  ];
  return figures.length > 0 && table("", columns, figures);
}

/** The file's figure at each level of its traffic, as {x, y}. A level with other replicas is scaled to the model's. */
export function measuredPoints({ source }, path) {
  const [quantity, statistic] = path.split(/\.(.*)/);
  return (source?.backtest?.by_load ?? [])
    .map((row) => ({
      x: row.arrival_rate * (row.replicas ? (source.read.replicas ?? 1) / row.replicas : 1),
      y: (quantity === "response_time" ? row : row[quantity])?.[statistic]?.measured,
    }))
    .filter(({ y }) => Number.isFinite(y));
}

export function drawSource(card, analysis) {
  const { name, backtest, bottleneck, warnings = [] } = analysis.scenario.source;
  const judged = analysis.value("check") ?? { doubts: [], warnings: [] };
  const isShown = ({ code }) => [...judged.doubts, ...judged.warnings].some((each) => each.code === code);
  fill(
    card,
    element("h3", {}, `What ${name} shows`),
    bottleneck && element("p", {}, plainly(bottleneck.message)),
    Object.entries(QUANTITIES).map(([quantity, title]) => backtestTable(backtest?.[quantity], title)),
    backtestTable(backtest, "Response time"),
    backtest && hint("Predicted for the file's own traffic, before any edit."),
    warnings.filter((each) => !isShown(each)).map(({ message }) => notice(plainly(message))),
  );
}
