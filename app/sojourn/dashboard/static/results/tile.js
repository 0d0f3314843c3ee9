// The tiles of answers, and the words for a verdict.

import { element, fill, hint } from "../dom.js";

const VERDICTS = { pass: "Met", fail: "Missed", inconclusive: "Too close to call" };
export const SIGNS = { pass: "✓", fail: "✕", inconclusive: "?" };

/** Of an answer, or of one of its rows. */
export const verdictWords = ({ verdict, doubts }) =>
  verdict === "inconclusive" && doubts?.length ? "In doubt" : VERDICTS[verdict];

export const verdictText = (answer) => `${SIGNS[answer.verdict]} ${verdictWords(answer)}`;

export function tile(node, title, { headline, value, tone = "", notes }) {
  node.className = tone;
  return fill(
    node,
    element("h3", {}, title),
    element("p", { class: "value" }, element("data", { value }, headline)),
    notes
      .flat()
      .filter(Boolean)
      .map((note) => (note instanceof Node ? note : hint(note))),
  );
}

/** In the place of an answer that there is none of. */
export const emptyTile = (node, title, headline, ...notes) =>
  tile(node, title, { headline, tone: "none", notes });
