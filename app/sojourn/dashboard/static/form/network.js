// The form of a network: its stations, and each class's steps as a tree. Each is a line until it is opened.

import { kinds, resolve } from "../catalogue.js";
import { element, fill, option, quietButton, removeButton, select } from "../dom.js";
import { className } from "../metrics.js";
import { meanOf } from "../scenario/conversion.js";
import { renamed, sizeOf } from "../scenario/network.js";
import { counted, formatShare, formatTime } from "../units.js";
import {
  addButton,
  choiceField,
  closeFolds,
  errorPlaceAt,
  fieldId,
  fold,
  labelled,
  openFold,
} from "./controls.js";
import { namedFields } from "./fields.js";

const EXPONENTIAL = { type: "exponential", mean: "10ms" };
const TRIES = ["repeat", "timeout", "retries", "backoff", "cancel"];

const OF_A_STATION = {
  shown: ["servers", "replicas", "balancer", "service_time"],
  folded: ["cores", "cpu_limit", "scheduling", "capacity", "discipline", "cost"],
};

const meanText = (distribution) => meanOf(distribution) >= 0 && formatTime(meanOf(distribution));

function stepLine(step) {
  const { station, service_time, delay, parallel, wait_for, choice, repeat, timeout, retries } = step;
  const title =
    station ??
    (delay
      ? "Pause"
      : parallel
        ? `${wait_for ?? "All"} of ${parallel.length} at once`
        : `One of ${choice?.length}`);
  const facts = [
    meanText(service_time ?? delay),
    repeat > 1 && `×${repeat}`,
    timeout && `timeout ${timeout}`,
    retries > 0 && `${retries + 1} tries`,
  ];
  return [title, facts];
}

export function networkForm(editor) {
  const { schema } = kinds.get(editor.scenario.kind);
  const fields = (holder, path, shown, others = [], title = "More options") =>
    namedFields(editor, holder, path, shown, others, title);
  const itemOf = (list) => resolve(resolve(list).items);
  const stationSchema = itemOf(schema.properties.stations);
  const classSchema = itemOf(schema.properties.classes);
  const stepSchema = itemOf(classSchema.properties.steps);

  const stationNames = () => editor.get(["stations"]).map(({ name }) => name);

  function append(path, item) {
    const items = editor.get(path) ?? [];
    openFold([...path, items.length]);
    editor.reshape(path, [...items, item]);
  }
  const remover = (path, what) =>
    removeButton(`Remove ${what}`, () => {
      closeFolds(path.slice(0, -1));
      editor.reshape(path, undefined);
    });
  const line = (path, describe, build) =>
    element(
      "div",
      { class: "item" },
      fold(path, () => describe(editor.get(path) ?? {}), build),
      errorPlaceAt(path),
    );

  function newVisit() {
    const station = editor.get(["stations"]).at(-1);
    return { station: station.name, ...(station.service_time ? {} : { service_time: EXPONENTIAL }) };
  }
  const NEW_STEPS = {
    "A visit to a station": newVisit,
    "A pause": () => ({ delay: EXPONENTIAL }),
    "Several at once": () => ({ parallel: [[newVisit()], [newVisit()]] }),
    "One of several": () => ({ choice: [0.5, 0.5].map((probability) => ({ probability, steps: [] })) }),
  };

  function stationChoice(path) {
    const chosen = editor.get(path);
    const choices = [...new Set([...stationNames(), chosen])].map((name) => [name, name]);
    return choiceField(path, "Station", { choices, chosen }, (name) => editor.set(path, name));
  }

  function stepFields(path) {
    const step = editor.get(path);
    const own = step.delay ? ["delay"] : step.parallel ? ["wait_for"] : step.choice ? [] : ["service_time"];
    return [
      "station" in step && stationChoice([...path, "station"]),
      fields(stepSchema, path, own, TRIES, "Repeats, timeout and retries"),
      "station" in step && !step.calls?.length && stepList([...path, "calls"], "+ Call, holding the server"),
      step.parallel && quietButton("+ Add a branch", () => append([...path, "parallel"], [newVisit()])),
      step.choice &&
        quietButton("+ Add a branch", () => append([...path, "choice"], { probability: 0, steps: [] })),
      remover(path, "this step"),
    ];
  }

  function branch(path, title, steps, build) {
    const content = () => [
      build?.(),
      editor.get(path.slice(0, -1)).length > 1 && remover(path, "this branch"),
    ];
    const head = line(path, (each) => [title(each), []], content);
    return element("div", { class: "tree" }, head, stepList(steps));
  }

  function stepList(path, invitation = "+ Add a step") {
    const adder = select(
      { class: "adder", id: `${fieldId(path)}-add`, "aria-label": invitation.slice(2) },
      (name) => append(path, NEW_STEPS[name]()),
      option("", invitation),
      Object.keys(NEW_STEPS).map((name) => option(name, name)),
    );
    const steps = (editor.get(path) ?? []).map((step, index) => {
      const at = [...path, index];
      const choiceSchema = itemOf(stepSchema.properties.choice);
      return [
        line(at, stepLine, () => stepFields(at)),
        step.calls?.length > 0 && stepList([...at, "calls"], "+ Add a call"),
        ...(step.parallel ?? []).map((_, place) =>
          branch([...at, "parallel", place], () => `Branch ${place + 1}`, [...at, "parallel", place]),
        ),
        ...(step.choice ?? []).map((_, place) => {
          const branchAt = [...at, "choice", place];
          const title = ({ probability }) => `${formatShare(Number(probability) || 0)} of the time`;
          return branch(branchAt, title, [...branchAt, "steps"], () =>
            fields(choiceSchema, branchAt, ["probability"]),
          );
        }),
      ];
    });
    return element("div", { class: "tree" }, steps, adder);
  }

  /** The steps follow each letter. A name that is empty or taken is not applied, and gives way on leaving the box. */
  function nameField(index) {
    const path = ["stations", index, "name"];
    const box = element("input", {
      id: fieldId(path),
      value: editor.get(path),
      autocomplete: "off",
      spellcheck: "false",
    });
    box.oninput = () => {
      const name = box.value.trim();
      const isTaken = stationNames().toSpliced(index, 1).includes(name);
      box.setAttribute("aria-invalid", isTaken);
      if (!name || isTaken) return;
      editor.update(renamed(editor.scenario, index, name));
      fill(classList, classes());
    };
    box.onblur = () => {
      box.value = editor.get(path) ?? "";
      box.removeAttribute("aria-invalid");
    };
    return labelled(path, "Name", box);
  }

  const stations = editor.get(["stations"]).map((_, index, all) => {
    const path = ["stations", index];
    const describe = (station) => [station.name, [sizeOf(station), meanText(station.service_time)]];
    return line(path, describe, () => [
      nameField(index),
      fields(stationSchema, path, OF_A_STATION.shown, OF_A_STATION.folded),
      all.length > 1 && remover(path, "this station"),
    ]);
  });

  function classLines(requests, index, all) {
    const path = ["classes", index];
    const isClosed = "population" in requests;
    const arrivals = isClosed ? ["population", "mean_think_time"] : ["arrival_rate"];
    const others = isClosed ? ["arrival_rate"] : ["interarrival_time", "population", "mean_think_time"];
    const routed = "entry" in requests ? ["entry", "routing", "service_times"] : [];
    const describe = ({ arrival_rate: rate, population }) => [
      className(editor.scenario.model, index),
      [typeof rate === "number" && rate ? `${rate}/s` : rate, population > 0 && counted(population, "user")],
    ];
    const build = () => [
      fields(classSchema, path, ["name", ...arrivals, ...routed], ["priority", ...others]),
      all.length > 1 && remover(path, "this class"),
    ];
    return [line(path, describe, build), !routed.length && stepList([...path, "steps"])];
  }
  const classes = () => editor.get(["classes"]).map(classLines);
  const classList = element("div", { class: "items" }, classes());

  function newStation() {
    const names = stationNames();
    let count = names.length + 1;
    while (names.includes(`station ${count}`)) count++;
    return { name: `station ${count}`, service_time: EXPONENTIAL };
  }
  const newClass = () => ({ arrival_rate: "1/s", steps: [newVisit()] });
  const section = (name, title, items, noun, make) =>
    element(
      "fieldset",
      { class: "items" },
      element("legend", {}, title),
      errorPlaceAt([name]),
      items,
      addButton([name], noun, () => append([name], make())),
    );
  return [
    section("stations", "Stations", stations, "station", newStation),
    section("classes", "Requests, and their steps", classList, "class", newClass),
    fields(schema, [], [], ["traffic", "method", "simulation"]),
  ];
}
