// What a log under load showed, beside what its model predicts: whether the model describes the system.

import { element, fill } from "../dom.js";
import { counted, formatNumber, formatShare, formatTime } from "../units.js";
import { table } from "./tables.js";

function bars(measured, predicted, longest) {
  const bar = (name, time) => {
    const drawn = element("span", { class: name });
    drawn.style.width = `${100 * Math.min(Number(time) / longest, 1)}%`;
    return drawn;
  };
  return element(
    "div",
    { class: "bars", "aria-hidden": true },
    bar("measured", measured),
    bar("predicted", predicted ?? 0),
  );
}

function miss(measured, predicted) {
  const percent = Math.round(100 * (predicted / measured - 1));
  return predicted != null && Number.isFinite(percent)
    ? `${percent < 0 ? "−" : "+"}${formatNumber(Math.abs(percent))}%`
    : "–";
}

export function drawBacktest(card, { scenario }) {
  const { name, backtest, servers, replicas, utilization, warnings } = scenario.model.service_time.$file;
  const figures = Object.entries(backtest);
  const longest = Math.max(
    ...figures.flatMap(([, { measured, predicted }]) => [measured, predicted].filter(Number.isFinite)),
  );
  const rows = figures.map(([key, { measured, predicted }]) => [
    key === "mean" ? "Mean" : key,
    element("span", { class: "measured" }, formatTime(measured)),
    element("span", { class: "predicted" }, predicted == null ? "–" : formatTime(predicted)),
    miss(measured, predicted),
    bars(measured, predicted, longest),
  ]);
  const isBound = warnings.some(({ code }) => code === "servers_lower_bound");
  const found = `${replicas > 1 ? `${replicas} × ` : ""}${counted(servers, "server")}${isBound ? " or more" : ""}, ${formatShare(utilization, 2)} busy`;
  const isPoor = warnings.some(({ code }) => code === "poor_fit");
  fill(
    card,
    table(
      [`Found in ${name}: `, element("data", { value: servers }, found)],
      ["Response time", "Measured", "Predicted", "Off by", ""],
      rows,
    ),
    element(
      "p",
      { class: isPoor ? "error" : "hint" },
      isPoor
        ? "The model does not describe this log well; the note beside the file says why."
        : "Predicted from the log's own traffic and service times, before any edit.",
    ),
  );
}
