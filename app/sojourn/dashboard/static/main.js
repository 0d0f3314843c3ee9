// Holds the page's state, and connects the form, the results and the history to it.
//
// The state is {scenario, pinned, fleet}: what is edited, what it is compared with, and a table of services.

import { Analysis } from "./analysis/analysis.js";
import { kinds, loadCatalogue } from "./catalogue.js";
import { button, byId, element, fill, option, quietButton, refill } from "./dom.js";
import { connectImport } from "./files/import.js";
import { cancelUploads } from "./files/zone.js";
import { closeFolds } from "./form/controls.js";
import { dayForm } from "./form/day.js";
import { modelForm } from "./form/fields.js";
import { networkForm } from "./form/network.js";
import { metricOptions, objectivesForm } from "./form/objectives.js";
import { amend, arrive, canRedo, canUndo, record, saveLink } from "./history.js";
import { valueAt, withValue } from "./objects.js";
import { drawFleet } from "./results/fleet.js";
import { drawResults, forgetDrawings } from "./results/panels.js";
import { converted, switched } from "./scenario/conversion.js";
import { plannedIntervals } from "./scenario/day.js";
import { followingClasses, isNetwork } from "./scenario/network.js";
import { claimed, lostBetween, partOf } from "./scenario/ownership.js";
import { PRESETS } from "./scenario/presets.js";
import { asCompared, describe, withSize } from "./scenario/scenario.js";
import { connectSharing } from "./sharing.js";

// The service finishes what it has begun, so a half-typed number is best not simulated.
const TYPING_PAUSE_MS = { solved: 200, simulated: 450 };

let state = {};
let analysis;
let pinnedAnalysis;
let typing;
let pace = "solved";

function announce(text) {
  byId("page-notice").textContent = text || "";
  byId("page-notice").hidden = !text;
}

async function draw() {
  const drawn = [analysis, pinnedAnalysis];
  const isDone = drawn.every((each) => each?.isDone ?? true);
  if (!isDone) byId("planner").setAttribute("aria-busy", true);
  await drawResults(analysis, pinnedAnalysis, editor);
  if (isDone && drawn[0] === analysis && drawn[1] === pinnedAnalysis)
    byId("planner").setAttribute("aria-busy", false);
}

function drawTitles() {
  const { name, facts } = describe(analysis.scenario);
  fill(byId("scenario-title"), name, " ", element("span", {}, facts));
  fill(byId("plotted"), metricOptions(state.scenario, state.scenario.plotted));
  for (const preset of byId("presets").children)
    preset.setAttribute("aria-pressed", preset.textContent === state.scenario.name);
  byId("undo").disabled = !canUndo();
  byId("redo").disabled = !canRedo();
}

function drawForms({ withModel = true } = {}) {
  const { kind, model } = state.scenario;
  const { title, notation, summary } = kinds.get(kind);
  byId("kind").value = kind;
  byId("kind").title = title;
  fill(byId("kind-summary"), element("span", { class: "notation" }, notation), " ", summary);
  if (withModel) refill(byId("fields"), isNetwork(model) ? networkForm(editor) : modelForm(editor));
  refill(byId("day-fields"), dayForm(editor));
  refill(byId("objectives"), objectivesForm(editor));
  drawFleet(byId("fleet"), editor);
}

/** Starts the analyses that the new state needs. `lost` names what the change could not carry over. */
function show(next, { pause = 0, lost = [] } = {}) {
  const level = analysis?.value("metrics")?.accuracy.level;
  if (level) pace = level === "simulated" ? level : "solved";
  state = next;
  const pinned = state.pinned && asCompared(state.pinned, state.scenario);
  if (pinned !== pinnedAnalysis?.edited) {
    pinnedAnalysis?.stop();
    pinnedAnalysis = pinned && new Analysis(pinned, draw, { isPinned: true });
  }
  analysis?.stop();
  analysis = new Analysis(state.scenario, draw, { baseline: pinnedAnalysis?.scenario });
  clearTimeout(typing);
  typing = setTimeout(() => {
    saveLink();
    analysis.run();
    pinnedAnalysis?.run();
  }, pause);
  const undo = quietButton("Undo", () => history.back(), { "aria-label": "Undo that change" });
  fill(byId("lost"), lost.length > 0 && [`Not carried over: ${lost.join(", ")}. `, undo]);
  announce();
  drawTitles();
  draw();
}

/** The present scenario with these parts edited. */
function edited(parts) {
  const { scenario: followed, lost } = followingClasses(state.scenario, { ...state.scenario, ...parts });
  return { scenario: { ...claimed(state.scenario, followed), name: undefined }, lost };
}

/** How the forms and the results change the state. */
const editor = {
  get scenario() {
    return state.scenario;
  },
  get state() {
    return state;
  },
  /** The model's value at the path. */
  get: (path) => valueAt(state.scenario.model, path),
  /** Edits parts of the scenario, for typing: the form that has the focus stays as it is. */
  update(parts) {
    const next = { ...state, scenario: edited(parts).scenario };
    record(next, document.activeElement);
    show(next, { pause: TYPING_PAUSE_MS[pace] });
    if (parts.model) drawForms({ withModel: false });
  },
  set(path, value) {
    const { model, borrowed } = state.scenario;
    const rest = borrowed?.filter((part) => part !== partOf(path[0]));
    editor.update({ model: withValue(model, path, value), borrowed: rest });
  },
  /** An edit that builds the forms anew. */
  replace(parts, lost = []) {
    const next = edited(parts);
    editor.change({ scenario: next.scenario }, [...lost, ...next.lost]);
  },
  /** The same, for one value of the model. A file that is being read might no longer find its field. */
  reshape(path, value) {
    cancelUploads({ ofFieldsOnly: true });
    editor.replace({ model: withValue(state.scenario.model, path, value) });
  },
  /** Applies `sizes`, each a {path, count}, that were found for the same system as `kind`. */
  resize(sizes, kind = state.scenario.kind) {
    const base = kind === state.scenario.kind ? state.scenario : converted(state.scenario, kind);
    editor.replace({ ...base, model: sizes.reduce(withSize, base.model) });
  },
  /** Sets parts of the state as they are given. */
  change(parts, lost) {
    const next = { ...state, ...parts };
    record(next);
    show(next, { lost });
    drawForms();
  },
  /** The same, for a scenario that has nothing to do with the present one. */
  load(parts, lost) {
    cancelUploads();
    closeFolds();
    editor.change(parts, lost);
  },
  retry() {
    pinnedAnalysis?.stop();
    pinnedAnalysis = undefined;
    show(state);
  },
};

function followHistory() {
  const open = (opened) => {
    amend(opened);
    show(opened);
    drawForms();
  };
  cancelUploads();
  try {
    open(arrive() ?? { scenario: PRESETS[0] });
  } catch {
    open({ scenario: PRESETS[0] });
    announce("This link is damaged or cut short, so here is an example instead.");
  }
}

function connectHistory() {
  byId("undo").onclick = () => history.back();
  byId("redo").onclick = () => history.forward();
  addEventListener("popstate", followHistory);
  addEventListener("keydown", (event) => {
    const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
    // A box of text has the browser's own undo.
    if (!["z", "y"].includes(key) || event.target.matches("textarea, input:not([type])")) return;
    event.preventDefault();
    byId(key === "y" || event.shiftKey ? "redo" : "undo").click();
  });
}

function connect() {
  fill(
    byId("presets"),
    PRESETS.map((scenario) => button(scenario.name, () => editor.load({ scenario, fleet: undefined }))),
  );
  const options = (isQueue) =>
    [...kinds.values()]
      .filter((kind) => kind.isQueue === isQueue)
      .map(({ kind, title, notation }) => option(kind, `${title} (${notation})`));
  fill(
    byId("kind"),
    element("optgroup", { label: "Queues" }, options(true)),
    element("optgroup", { label: "Markov chains" }, options(false)),
  );

  byId("kind").onchange = ({ target }) => {
    const { scenario, origin } = switched(state.scenario, target.value);
    editor.load({ scenario }, origin.name && !origin.day ? [] : lostBetween(origin, scenario));
  };
  byId("plotted").onchange = ({ target }) =>
    editor.change({ scenario: { ...state.scenario, plotted: target.value } });
  byId("pin").onclick = () => editor.change({ pinned: state.scenario });
  byId("unpin").onclick = () => {
    editor.change({ pinned: undefined });
    byId("pin").focus();
  };
  byId("swap").onclick = () =>
    editor.load({ scenario: asCompared(state.pinned, state.scenario), pinned: state.scenario });
  connectHistory();
  connectImport(editor);
  connectSharing(() => ({
    state,
    scenario: analysis.scenario,
    plan: plannedIntervals(analysis.scenario, analysis.value("timeline")),
  }));

  // On a phone the results lie far below the form, and this leads from each to the other.
  const isAtResults = () => byId("results").getBoundingClientRect().top < innerHeight / 2;
  byId("jump").onclick = () => byId(isAtResults() ? "planner" : "results").scrollIntoView();
  addEventListener("scroll", () => (byId("jump").textContent = isAtResults() ? "Edit ↑" : "Results ↓"));
  matchMedia("(prefers-color-scheme: dark)").onchange = () => {
    forgetDrawings();
    draw();
  };
}

try {
  await loadCatalogue();
} catch (problem) {
  announce(`The page could not start: ${problem.message}. Reload it to try again.`);
  throw problem;
}
connect();
byId("planner").hidden = false;
followHistory();
