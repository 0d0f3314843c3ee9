// Draws with Plotly, in the page's colours, and offers what is drawn as CSV.

import { download, element, hint } from "../dom.js";
import { asCsv } from "../scenario/exports.js";
import { timeUnitFor } from "../units.js";

// Loaded beside the page and not before it, so that the figures do not wait for megabytes of script.
const plotly = new Promise((resolve) => {
  const done = () => resolve(window.Plotly);
  document.head.append(element("script", { src: "static/lib/plotly.js", onload: done, onerror: done }));
});

const CONFIG = { displayModeBar: false };

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();

/** Plotly reads tags in its labels, so text from a user goes through this. */
export const plain = (text) =>
  String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export const axis = (title, more) => ({
  title: { text: title, standoff: 10 },
  gridcolor: colour("grid"),
  linecolor: colour("border"),
  zeroline: false,
  exponentformat: "e",
  minexponent: 7,
  separatethousands: true,
  fixedrange: true,
  automargin: true,
  ...more,
});

const UNITS = { share: { name: "%", size: 0.01 }, level: { name: "%", size: 0.01 }, count: { size: 1 } };

/** For an axis of that measure, which runs to `top`. */
export const unitFor = (measure, top) => UNITS[measure] ?? timeUnitFor(top / 2.5);

export const dotted = (color, ends) => ({ type: "line", line: { color, width: 1.25, dash: "dot" }, ...ends });

export const note = (text, color, place) => ({ text, font: { color }, showarrow: false, ...place });

/** Adds an objective's line across the plot to the layout, and its label at the given place on that line. */
export function markLimit({ shapes, annotations }, y, text, { yref, ...place }) {
  const at = { xref: "paper", yref };
  shapes.push(dotted(colour("fail"), { ...at, x0: 0, x1: 1, y0: y, y1: y }));
  annotations.push(note(`Objective: ${text}`, colour("fail"), { ...at, y, ...place }));
}

/** The sampling interval around a curve, as a list of one trace, or of none if there are no points. */
export function band(x, low, high) {
  const outline = { x: [...x, ...x.toReversed()], y: [...low, ...high.toReversed()] };
  const style = {
    mode: "none",
    fill: "toself",
    fillcolor: `${colour("accent")}26`,
    hoverinfo: "skip",
    legendrank: 2000,
  };
  return x.length ? [{ name: "Sampling error", ...outline, ...style }] : [];
}

const redrawings = new WeakMap();

function isResized(plot) {
  const drawn = plot.layout && plot.querySelector("svg");
  return drawn && ["clientWidth", "clientHeight"].some((size) => plot[size] !== drawn[size]);
}

function partsOf(card) {
  if (!card.querySelector(".plot")) {
    const plot = element("div", { class: "plot", role: "img" });
    card.append(plot, hint());
    // Plotly's own resizing misses a card that narrows as its neighbour appears, and misplaces the legend.
    let timer;
    new ResizeObserver(() => {
      clearTimeout(timer);
      timer = setTimeout(() => plot.clientWidth && isResized(plot) && redrawings.get(plot)(), 100);
    }).observe(plot);
  }
  return {
    plot: card.querySelector(".plot"),
    caption: card.querySelector(".hint"),
    save: card.querySelector("header button"),
  };
}

/** `rows` are the plotted data under a header, and `caption` has the sentences for under the plot. */
export async function drawChart(card, { traces, layout, height, rows, caption }) {
  const parts = partsOf(card);
  if (height) parts.plot.style.height = `${height}px`;
  parts.plot.hidden = parts.save.hidden = false;
  parts.plot.setAttribute(
    "aria-label",
    `Plot of ${layout.yaxis.title.text} against ${layout.xaxis.title.text || "time"}`,
  );
  parts.caption.textContent = caption.filter(Boolean).join(" ");
  parts.save.onclick = () => download(`sojourn-${card.id}.csv`, asCsv(rows), "text/csv");
  const font = { family: getComputedStyle(card).fontFamily, size: 12, color: colour("muted") };
  const common = {
    font,
    paper_bgcolor: "transparent",
    plot_bgcolor: "transparent",
    margin: { l: 8, r: 12, t: 28, b: 8 },
    legend: {
      orientation: "h",
      x: 0,
      y: 1.02,
      yanchor: "bottom",
      traceorder: "normal",
      font: { size: card.clientWidth < 400 ? 10 : 12 },
    },
    hoverlabel: {
      bgcolor: colour("surface"),
      bordercolor: colour("border"),
      font: { ...font, color: colour("text") },
    },
    dragmode: false,
  };
  const Plotly = await plotly;
  if (!Plotly)
    return drawNothing(card, "The charting script could not be loaded. Reload the page to try again.");
  const data = traces.map((trace) => ({ hoverinfo: "text", ...trace }));
  // The card may have changed size while it was hidden.
  const draw = () =>
    Plotly[isResized(parts.plot) ? "newPlot" : "react"](parts.plot, data, { ...common, ...layout }, CONFIG);
  redrawings.set(parts.plot, draw);
  await draw();
}

export function drawNothing(card, why) {
  const { plot, caption, save } = partsOf(card);
  plot.hidden = save.hidden = true;
  caption.textContent = why;
}

/** How far a plot's values can be trusted, from the answers that they came from. */
export function accuracyNote(answers) {
  const levels = answers.map(({ accuracy }) => accuracy.level);
  if (levels.includes("simulated")) return "Simulated.";
  return levels.includes("numerical") ? "Computed numerically." : "Exact.";
}
