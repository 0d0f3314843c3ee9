// Holds the scenario and the pinned one, and connects the form, the results and the URL to them.

import { Analysis } from "./analysis/analysis.js";
import { kinds, loadCatalogue } from "./catalogue.js";
import { button, byId, element, fill, option, refill } from "./dom.js";
import { closeFolds } from "./form/controls.js";
import { dayForm } from "./form/day.js";
import { connectImport } from "./form/import.js";
import { modelForm } from "./form/fields.js";
import { metricOptions, objectivesForm } from "./form/objectives.js";
import { cancelUploads } from "./form/zone.js";
import { drawResults, forgetDrawings } from "./results/panels.js";
import { converted, exampleOf } from "./scenario/conversion.js";
import { plannedIntervals } from "./scenario/day.js";
import { fragmentOf, stateIn } from "./scenario/link.js";
import { PRESETS } from "./scenario/presets.js";
import { describe, withValue } from "./scenario/scenario.js";
import { connectSharing } from "./sharing.js";

// The service finishes what it has begun, so a half-typed number is best not simulated.
const TYPING_PAUSE_MS = { solved: 200, simulated: 450 };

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
  const title = (scenario, lead = "") => {
    const { name, facts } = describe(scenario);
    return [lead + name, " ", element("span", {}, facts)];
  };
  fill(byId("scenario-title"), title(editor.scenario));
  byId("pinned").hidden = !pinnedAnalysis;
  if (pinnedAnalysis) fill(byId("pinned-title"), title(pinnedAnalysis.scenario, "Compared with: "));
  for (const preset of byId("presets").children)
    preset.setAttribute("aria-pressed", preset.textContent === editor.scenario.name);
}

function drawForm() {
  const { kind } = editor.scenario;
  const { title, notation, summary } = kinds.get(kind);
  byId("kind").value = kind;
  byId("kind").title = title;
  fill(byId("kind-summary"), element("span", { class: "notation" }, notation), " ", summary);
  refill(byId("fields"), modelForm(editor));
  refill(byId("day-fields"), dayForm(editor));
  refill(byId("objectives"), objectivesForm(editor));
}

const saveLink = () => history.replaceState(null, "", fragmentOf(editor.scenario, pinnedAnalysis?.scenario));

/** Both scenarios plot the same figure. */
function pin(scenario) {
  pinnedAnalysis?.stop();
  pinnedAnalysis =
    scenario && new Analysis({ ...scenario, plotted: editor.scenario.plotted }, draw, { isPinned: true });
  pinnedAnalysis?.run();
}

function solve(scenario, pause = 0) {
  const level = analysis?.value("metrics")?.accuracy.level;
  if (level) pace = level === "simulated" ? level : "solved";
  editor.scenario = scenario;
  fill(byId("plotted"), metricOptions(scenario, scenario.plotted));
  analysis?.stop();
  analysis = new Analysis(scenario, draw);
  if (pinnedAnalysis && pinnedAnalysis.scenario.plotted !== scenario.plotted) pin(pinnedAnalysis.scenario);
  clearTimeout(typing);
  typing = setTimeout(() => {
    saveLink();
    analysis.run();
  }, pause);
  drawTitles();
  draw();
}

function load(scenario, notice) {
  cancelUploads();
  closeFolds();
  announce(notice);
  solve(scenario);
  drawForm();
}

/** How the forms change the scenario. `update` and `set` are for typing, and leave the form as it is. */
const editor = {
  scenario: undefined,
  update: (scenario) => solve({ ...scenario, name: undefined }, TYPING_PAUSE_MS[pace]),
  set: (path, value) =>
    editor.update({ ...editor.scenario, model: withValue(editor.scenario.model, path, value) }),
  replace(scenario) {
    solve({ ...scenario, name: undefined });
    drawForm();
  },
  retry() {
    pin(pinnedAnalysis?.scenario);
    solve(editor.scenario);
  },
};

function loadLink() {
  try {
    const { scenario, pinned } = stateIn(location.hash) ?? { scenario: PRESETS[0] };
    load(scenario);
    setPinned(pinned);
  } catch {
    pin(undefined);
    load(PRESETS[0], "This link is damaged or cut short, so here is an example instead.");
  }
}

function setPinned(scenario) {
  pin(scenario);
  saveLink();
  drawTitles();
  draw();
}

function connect() {
  fill(
    byId("presets"),
    PRESETS.map((preset) => button(preset.name, () => load(preset))),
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

  // An untouched example gives way to the new kind's own; what was typed is carried over.
  byId("kind").onchange = ({ target }) =>
    load(editor.scenario.name ? exampleOf(target.value) : converted(editor.scenario, target.value));
  byId("plotted").onchange = ({ target }) => solve({ ...editor.scenario, plotted: target.value });
  byId("pin").onclick = () => setPinned(editor.scenario);
  byId("unpin").onclick = () => {
    setPinned(undefined);
    byId("pin").focus();
  };
  byId("swap").onclick = () => {
    const { scenario } = editor;
    load(pinnedAnalysis.scenario);
    setPinned(scenario);
  };
  connectImport(editor);
  connectSharing(() => ({
    scenario: editor.scenario,
    pinned: pinnedAnalysis?.scenario,
    plan: plannedIntervals(editor.scenario, analysis.value("timeline")),
  }));

  addEventListener("hashchange", loadLink);
  matchMedia("(prefers-color-scheme: dark)").onchange = () => {
    forgetDrawings();
    draw();
  };
  // A file that misses its zone would otherwise be opened in place of the page.
  for (const type of ["dragover", "drop"]) {
    addEventListener(type, (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
  }
}

try {
  await loadCatalogue();
} catch (problem) {
  announce(`The page could not start: ${problem.message}. Reload it to try again.`);
  throw problem;
}
connect();
byId("planner").hidden = false;
loadLink();
