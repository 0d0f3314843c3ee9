// Takes a file or a paste anywhere on the page, and makes the whole scenario from it.

import { byId, fill } from "../dom.js";
import { closeFolds } from "../form/controls.js";
import { isOwnFormat } from "../form/day.js";
import { filtered } from "../objects.js";
import { lostBetween, ownParts } from "../scenario/ownership.js";
import { objectivesOf } from "../scenario/scenario.js";
import { measure, question, readingOf, savedFleetIn, withHeader } from "./reading.js";
import { scenarioFrom, serviceOf } from "./scenarios.js";
import { WHOLE, cancelUploads, fileZone } from "./zone.js";

const UNITS = ["s", "min", "ms", "h"];

/** As the command line writes it. */
const objectiveText = ({ metric, within, max, min }) =>
  `${metric}${within === undefined ? "" : ` within ${within}`}${max === undefined ? `>=${min}` : `<=${max}`}`;

export function connectImport(editor) {
  async function obtain(file, options, signal) {
    const headed = await withHeader(file, options);
    if (headed) return measure(headed, { ...options, column: "Calls" }, signal);
    if (options.as !== "fleet") return measure(file, options, signal);
    const saved = await savedFleetIn(file);
    if (saved) return saved;
    options.objective ??= objectivesOf(ownParts(editor.scenario)).map(objectiveText);
    // The service would choose a limit of its own.
    if (!options.objective.length)
      throw question(
        "objective",
        "headroom is measured against a limit: give the p99 that these services must keep",
      );
    return measure(file, options, signal);
  }

  /** Names what was typed and is now gone. What an earlier file gave is meant to be replaced. */
  function open(scenario, fleet) {
    const own = ownParts(editor.scenario);
    const isTyped = (field, value) =>
      !value?.$file && (!own.source || (typeof value !== "object" && own.source.read?.[field] !== value));

    const typed = {
      ...own,
      model: filtered(own.model, isTyped),
      day: own.day?.source ? undefined : own.day,
      ...(fleet && { objectives: [] }),
    };
    editor.change({ scenario, fleet }, lostBetween(typed, scenario, { isReplaced: true }));
  }

  function useFleet({ services }, { name }) {
    const tightest = services.find(({ model }) => model);
    open(tightest ? serviceOf(tightest) : editor.scenario, { name, services });
    return [];
  }

  function use(answer, file, options) {
    const unitless = answer.warnings?.find(
      ({ code, message }) => code === "column_ignored" && /`unit`/.test(message),
    );
    if (unitless) throw question("unit", unitless.message.replace(/^[^:]*: /, ""), UNITS);
    cancelUploads({ ofFieldsOnly: true });
    closeFolds();
    if (options.as === "fleet") return useFleet(answer, file);
    open(scenarioFrom(answer, file.name, options, editor.scenario));
    // A model's and a distribution's warnings are shown with them.
    if (options.as !== "intervals" && (options.as !== "durations" || answer.distribution)) return [];
    const isUntimed = answer.intervals?.every(({ mean_service_time }) => !mean_service_time);
    return [
      ...answer.warnings
        .filter(({ code }) => code !== "averages_only" || !answer.intervals)
        .map(({ message }) => message),
      ...(isUntimed
        ? ["No service times were read, so give them below. A column headed “AHT” would be read."]
        : []),
    ];
  }

  /** Of two files, the older is pinned, to be compared with the newer. */
  function takeAll(files) {
    const [older, newer] = files
      .toSorted((one, other) => one.lastModified - other.lastModified || one.name.localeCompare(other.name))
      .slice(-2);
    const next = () => {
      editor.change({ pinned: editor.scenario });
      zone.take(newer);
    };
    zone.take(older, newer && next);
    byId("import").scrollIntoView({ block: "nearest" });
  }

  const zone = fileZone(editor, {
    id: WHOLE,
    text: "or drop a log, load test, volumes or traces",
    title: "Also Prometheus's series and LLM benchmarks. Two tests are compared. You can paste a table too.",
    first: async (file, signal) => ({ as: await readingOf(file, signal) }),
    obtain,
    use,
    takeAll,
  });
  fill(byId("import"), zone.node);

  // A file that misses its zone would otherwise be opened in place of the page.
  addEventListener(
    "dragover",
    (event) => event.dataTransfer.types.includes("Files") && event.preventDefault(),
  );
  addEventListener("drop", (event) => {
    if (!event.dataTransfer.files.length) return;
    event.preventDefault();
    if (!event.target.closest(".drop")) takeAll([...event.dataTransfer.files]);
  });
  addEventListener("paste", (event) => {
    const { target, clipboardData } = event;
    const text = clipboardData.getData("text/plain");
    const isTable = text.trim().includes("\n");
    const isForBox =
      target.id === "field-intervals" ? isOwnFormat(text) : target.matches?.("textarea, input:not([type])");
    if (isForBox || !(isTable || clipboardData.files.length)) return;
    event.preventDefault();
    takeAll(isTable ? [new File([text], "pasted text")] : [...clipboardData.files]);
  });
}
