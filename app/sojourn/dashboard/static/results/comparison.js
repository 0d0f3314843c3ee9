// The pinned scenario beside the present one: their verdicts, what differs, and for two tests the change in capacity.

import { byId, element, fill, hint } from "../dom.js";
import { explained, labelOf } from "../form/words.js";
import { differences } from "../scenario/differences.js";
import { describe } from "../scenario/scenario.js";
import { formatChange, formatNumber, formatRate } from "../units.js";
import { table } from "./tables.js";
import { emptyTile, tile, verdictText } from "./tile.js";

const MOST_DIFFERENCES = 12;

function verdictOf(analysis) {
  const { judged } = analysis;
  if (judged) return element("data", { value: judged.verdict, class: judged.verdict }, verdictText(judged));
  return analysis.isDone ? "–" : "…";
}

export function drawComparison(card, analysis, pinned) {
  card.hidden = !pinned;
  if (!pinned) return;
  const changes = differences(pinned.edited, analysis.edited);
  const [then, now] = [pinned, analysis].map(({ scenario }) => describe(scenario).name);
  const columns = [
    ["", (row) => row.label],
    [then === now ? "Pinned" : `Pinned: ${then}`, (row) => row.before],
    [then === now ? "Now" : `Now: ${now}`, (row) => row.after],
  ];
  const rows = [{ label: "Verdict", before: verdictOf(pinned), after: verdictOf(analysis) }, ...changes];
  const rest = changes.length - MOST_DIFFERENCES;
  const note = changes.length
    ? rest > 0 && `And ${formatNumber(rest)} more.`
    : "Nothing differs yet: edit the form.";
  fill(byId("differences"), table("", columns, rows, 1 + MOST_DIFFERENCES), note && hint(note));
}

const signed = (share) => formatChange(Math.round(100 * share));

/** The service's verdict is against a loss that the user did not choose, so only the figures are shown. */
export function drawChange(node, analysis) {
  const { value: answer, problem } = analysis.parts.change;
  const title = "Change in capacity";
  if (problem) return emptyTile(node, title, "Not found", explained(problem));
  const { baseline, candidate, change, interval, doubts } = answer;
  const [then, now] = [baseline, candidate].map(({ capacity }) => formatRate(Number(capacity)));
  const [low, high] = interval.map(Number);
  tile(node, title, {
    headline: signed(change),
    value: change,
    tone: high < 0 ? "fail" : low > 0 && !doubts.length ? "pass" : "inconclusive",
    notes: [
      `From ${signed(low)} to ${signed(high)}${low <= 0 && high >= 0 ? ", so perhaps none" : ""}.`,
      `At best estimate, ${then} before and ${now} now.`,
      [...new Set(doubts.map(({ code }) => `In doubt: ${labelOf(code).toLowerCase()}.`))],
    ],
  });
}
