// The buttons that copy a scenario. The text is shown too, since a page on plain HTTP may have no clipboard.

import { usesKey } from "./api.js";
import { byId, download } from "./dom.js";
import { MOST_INLINE_SAMPLES, asCurl, asSlaFile } from "./scenario/exports.js";
import { MOST_LINKED_SAMPLES, fragmentOf } from "./scenario/link.js";
import { filesIn, objectivesOf, summariesIn } from "./scenario/scenario.js";

// A browser takes seconds to lay out more.
const MOST_SHOWN = 500_000;

async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    byId("export-text").select();
    return text.length <= MOST_SHOWN && document.execCommand("copy");
  }
}

async function offer(title, text, notes, fileName) {
  byId("export-title").textContent = title;
  byId("export-note").textContent = notes.filter(Boolean).join(" ");
  byId("export-text").value = text.length > MOST_SHOWN ? "Too long to show here." : text;
  byId("export-save").hidden = !fileName;
  byId("export-save").onclick = () => download(fileName, text, "text/plain");
  byId("export-status").textContent = "";
  byId("export-text").setSelectionRange(0, 0);
  byId("export").showModal();
  byId("export-status").textContent = (await copy(text))
    ? "Copied to the clipboard"
    : "Copy or download the text";
}

const hasMoreSamples = (state, most) => filesIn(state).some(({ samples }) => samples?.length > most);

const summaryNote = ({ model }) =>
  summariesIn(model).length > 0 && "It holds the link's summary of a file, not the file's samples.";

/** `current` gives the page's state, its scenario as it is asked, and the intervals of a plan with their servers. */
export function connectSharing(current) {
  byId("export-close").onclick = () => byId("export").close();

  byId("copy-link").onclick = () => {
    const { scenario, pinned } = current().state;
    offer("Link to this scenario", location.origin + location.pathname + fragmentOf({ scenario, pinned }), [
      "The link holds the whole scenario; nothing is stored on the server.",
      hasMoreSamples({ scenario, pinned }, MOST_LINKED_SAMPLES) &&
        "A file's samples do not fit, so it holds a summary of them, without their order. Send the file too.",
    ]);
  };

  byId("copy-curl").onclick = () => {
    const { scenario } = current();
    const notes = ["Gives these figures as JSON, in seconds.", usesKey() && "Set SOJOURN_API_KEY first."];
    offer("As curl", asCurl(scenario), [...notes, summaryNote(scenario)], "sojourn.sh");
  };

  byId("copy-sla").onclick = () => {
    const { scenario, plan } = current();
    if (!objectivesOf(scenario).length) {
      const limit = byId("objectives").querySelector("input");
      limit.setCustomValidity("An SLA file needs an objective. Type a limit first.");
      limit.reportValidity();
      return;
    }
    const notes = [
      "Save it as sla.yaml. In CI, “sojourn check sla.yaml” then fails when an objective is missed.",
      hasMoreSamples(scenario, MOST_INLINE_SAMPLES) &&
        !scenario.source &&
        "Keep the file of measurements beside it.",
      summaryNote(scenario),
    ];
    offer("As an SLA file", asSlaFile(scenario, plan), notes, "sla.yaml");
  };
}
