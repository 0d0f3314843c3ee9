// A network as a graph: its classes with their percentiles, and its stations with their utilization.

import { button, byId, element, fill, gauge, hint, svg } from "../dom.js";
import { fieldId } from "../form/controls.js";
import { className } from "../metrics.js";
import { mapValues } from "../objects.js";
import { linksOf, sizeOf } from "../scenario/network.js";
import { formatRate, formatShare, formatTime } from "../units.js";

const [LEAST_WIDTH, MOST_WIDTH, HEIGHT, LINE] = [150, 260, 74, 20];
const GAP = { along: 44, across: 14 };
const BUSY = 0.9;

/** Each node stands one rank beyond the last that leads to it. A link that closes a circle does not count. */
function ranksOf(count, roots, links) {
  const ranks = Array.from({ length: count }, (_, node) => Number(node >= roots));
  const [seen, finished] = [new Set(), []];
  (function visit(nodes) {
    for (const node of nodes) {
      if (seen.has(node)) continue;
      seen.add(node);
      visit(links.filter(({ from }) => from === node).map(({ to }) => to));
      finished.unshift(node);
    }
  })(ranks.keys());
  finished.forEach((node, place) => {
    for (const { from, to } of links)
      if (from === node && finished.indexOf(to) > place) ranks[to] = Math.max(ranks[to], ranks[node] + 1);
  });
  return ranks;
}

/** Where each node lies along the flow and across it, in nodes. Each lies near those that lead to it. */
function placesOf(ranks, links) {
  const layers = Array.from({ length: Math.max(...ranks) + 1 }, (_, rank) =>
    [...ranks.keys()].filter((node) => ranks[node] === rank),
  );
  const breadth = Math.max(...layers.map(({ length }) => length));
  const places = [];
  layers.forEach((layer, along) => {
    const pull = (node) => {
      const before = links
        .filter(({ from, to }) => to === node && places[from])
        .map(({ from }) => places[from].across);
      return before.length ? before.reduce((sum, across) => sum + across) / before.length : node;
    };
    layer
      .toSorted((one, other) => pull(one) - pull(other))
      .forEach((node, index) => (places[node] = { along, across: index + (breadth - layer.length) / 2 }));
  });
  return { places, length: layers.length, breadth };
}

function classNode(name, index, analysis) {
  const figure = (path) => analysis.figure(`classes[${index}].${path}`).value;
  const time = (key) => `${key} ${formatTime(figure(`response_time.${key}`))}`;
  const title = element("strong", {}, name);
  if (!analysis.value("metrics")) return [title];
  const failing = figure("probability_of_failing");
  const failures = failing > 0 && `, ${formatShare(failing, 2)} fail`;
  return [
    title,
    element("span", { class: "hint" }, formatRate(figure("throughput")), failures),
    element("span", { class: "times" }, `${time("p50")} · ${time("p99")}`),
  ];
}

function stationNode(station, utilization, isBottleneck) {
  const filled = gauge(utilization, utilization > BUSY ? "over" : "");
  return [
    element("strong", {}, station.name),
    element("span", { class: "hint" }, sizeOf(station)),
    utilization != null && element("span", { class: "busy" }, filled, formatShare(utilization, 2)),
    isBottleneck && element("em", {}, utilization >= 1 ? "Overloaded" : "Bottleneck"),
  ];
}

/** A size that every box's text fits in. A name that is too long for one line takes several. */
function nodeSize(card, names, contents) {
  const pen = element("canvas").getContext("2d");
  function widest(texts, size) {
    pen.font = `600 ${size}px ${getComputedStyle(card).fontFamily}`;
    return Math.max(...texts.map((text) => pen.measureText(text).width + 28));
  }
  const figures = contents.flat().flatMap((part) => (part?.matches?.("span") ? part.textContent : []));
  const name = widest(names, 14);
  const width = Math.ceil(Math.max(LEAST_WIDTH, widest(figures, 12), Math.min(name, MOST_WIDTH)));
  return { width, height: HEIGHT + LINE * (name > width ? Math.floor(name / (width - 60)) : 0) };
}

function edit(path) {
  const line = byId(`${fieldId(path)}-fold`);
  line.open = true;
  line.querySelector("summary").focus();
}

export function drawGraph(card, analysis) {
  const { model } = analysis.scenario;
  const { value: metrics, problem } = analysis.parts.metrics;
  const names = model.classes.map((_, index) => className(model, index));
  const links = linksOf(model);
  const ranks = ranksOf(names.length + model.stations.length, names.length, links);
  const { places, length, breadth } = placesOf(ranks, links);

  const classContents = names.map((name, index) => classNode(name, index, analysis));
  const box = nodeSize(card, [...names, ...model.stations.map(({ name }) => name)], classContents);

  // The flow runs to the right if there is room, and otherwise down.
  const room = card.clientWidth - 32;
  const fit = (count, size, gap) => count * (size + gap) - gap;
  const isDown = fit(length, box.width, GAP.along) > Math.max(room, fit(breadth, box.width, GAP.across));
  const [deep, broad] = isDown ? [box.height, box.width] : [box.width, box.height];
  const spare = isDown ? 0 : (room - fit(length, deep, GAP.along)) / Math.max(length - 1, 1);
  const gap = GAP.along + Math.min(Math.max(spare, 0), 50);
  // A link that skips a rank, or runs back, swings out to the side.
  const isDirect = ({ from, to }) => ranks[to] === ranks[from] + 1;
  const margin = links.every(isDirect) ? 10 : 34;
  const point = (along, across) => (isDown ? [across, along] : [along, across]);
  const corner = (node) => [
    places[node].along * (deep + gap) + 10,
    places[node].across * (broad + GAP.across) + 10,
  ];

  function curve(link) {
    const [[fromAlong, fromAcross], [toAlong, toAcross]] = [corner(link.from), corner(link.to)];
    const middle = fromAlong + deep + gap / 2;
    const outside = Math.max(fromAcross, toAcross) + broad + 38;
    const shift = toAlong > fromAlong ? 14 : -14;
    const points = isDirect(link)
      ? [
          [fromAlong + deep, fromAcross + broad / 2],
          [middle, fromAcross + broad / 2],
          [middle, toAcross + broad / 2],
          [toAlong - 2, toAcross + broad / 2],
        ]
      : [
          [fromAlong + deep / 2 + shift, fromAcross + broad],
          [fromAlong + deep / 2 + shift, outside],
          [toAlong + deep / 2 - shift, outside],
          [toAlong + deep / 2 - shift, toAcross + broad + 2],
        ];
    const [start, ...rest] = points.map((each) => point(...each));
    return svg("path", {
      d: `M${start} C${rest.join(" ")}`,
      class: link.isCall ? "call" : "",
      "marker-end": "url(#arrow)",
    });
  }

  function node(index, path, name, content) {
    const [left, top] = point(...corner(index));
    const style = mapValues({ left, top, ...box }, (size) => `${size}px`);
    return button(content, () => edit(path), { class: `node ${name}`, title: "Edit", style });
  }
  const stations = model.stations.map((station, index) => {
    const isBottleneck = station.name === (metrics?.bottleneck ?? problem?.station);
    const overload = isBottleneck ? problem?.utilization : null;
    const content = stationNode(
      station,
      metrics ? metrics.stations[index].utilization : overload,
      isBottleneck,
    );
    return node(
      names.length + index,
      ["stations", index],
      isBottleneck ? "station bottleneck" : "station",
      content,
    );
  });
  const classes = names.map((_, index) => node(index, ["classes", index], "requests", classContents[index]));

  const [width, height] = point(fit(length, deep, gap) + 20, fit(breadth, broad, GAP.across) + 10 + margin);
  const arrow = svg(
    "marker",
    { id: "arrow", viewBox: "0 0 8 8", refX: 7, refY: 4, markerWidth: 6, markerHeight: 6, orient: "auto" },
    svg("polygon", { points: "0,0 8,4 0,8" }),
  );
  const drawing = element(
    "div",
    { class: "graph", style: { width: `${width}px` } },
    svg("svg", { width, height, "aria-hidden": true }, arrow, links.map(curve)),
    classes,
    stations,
  );

  const calls =
    links.some(({ isCall }) => isCall) &&
    "A dashed arrow is a call: the caller's server is held, and counts as busy. ";
  const frame = element("div", { class: "scroll" }, drawing);
  fill(
    card,
    element("h3", {}, "Where requests go, and how busy each station is"),
    frame,
    hint(calls, "Press a box to edit it."),
  );
  // On a narrow screen, the requests come in at the middle of a graph that does not fit.
  if (isDown) frame.scrollLeft = (width - frame.clientWidth) / 2;
}
