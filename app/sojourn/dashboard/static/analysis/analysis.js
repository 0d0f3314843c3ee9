// Everything that the page asks about one scenario. An edit stops it and starts another; the page draws
// only from the latest, so a late answer to an earlier question has nowhere to land.

import { Problem, ask } from "../api.js";
import { kinds, without } from "../catalogue.js";
import { bodyOf, objectivesOf } from "../scenario/scenario.js";
import { curvesOf } from "./curves.js";
import { asksForRoom, headroom, roomNeeded, serversNeeded } from "./sizing.js";
import { trafficOf } from "./traffic.js";

// Leaves the service's pool some room for other people.
const AT_ONCE = 2;
const CUSTOMERS_A_PLOT = 3_000_000;
const DISTRIBUTIONS = ["response_time", "waiting_time", "number_in_queue"];

export class Analysis {
  /** Each part that has finished, as {value} or {problem}. */
  parts = {};
  /** The refusal that leaves nothing to show. */
  problem;
  isDone = false;
  /** The names of the parts that are coming; undefined until that is known. */
  #planned;
  #controller = new AbortController();
  #onChange;

  /** A pinned scenario needs no verdict, and no curves but its own. */
  constructor(scenario, onChange, { isPinned = false } = {}) {
    this.scenario = scenario;
    this.isPinned = isPinned;
    this.#onChange = onChange;
  }

  get progress() {
    return Object.keys(this.parts).length / (this.#planned?.length ?? Infinity);
  }

  value = (name) => this.parts[name]?.value;

  isPending = (name) => !this.isDone && !(name in this.parts) && (this.#planned?.includes(name) ?? true);

  stop() {
    this.#controller.abort();
  }

  /** Asks about the scenario, or about a variant of it. */
  ask = (operation, options = {}, { kind, model } = this.scenario) =>
    ask(kind, operation, { ...bodyOf(model), ...options }, this.#controller.signal);

  async #find(name, task) {
    if (this.#controller.signal.aborted) return;
    try {
      this.parts[name] = { value: await task() };
    } catch (problem) {
      if (!(problem instanceof Problem)) reportError(problem);
      this.parts[name] = { problem };
    }
    this.#onChange();
  }

  async #findAll(tasks) {
    const waiting = Object.entries(tasks).filter(([, task]) => task);
    this.#planned = [...Object.keys(this.parts), ...waiting.map(([name]) => name)];
    const work = async () => {
      while (waiting.length) await this.#find(...waiting.shift());
    };
    await Promise.all(Array.from({ length: AT_ONCE }, work));
  }

  async #distribution(quantity) {
    const options = {
      quantity,
      simulation: { max_customers: CUSTOMERS_A_PLOT, ...this.scenario.model.simulation },
    };
    const answer = await this.ask("distribution", options);
    const { p99 } = answer.percentiles;
    if (answer.pmf || !(answer.x[10] > p99 && p99 > 0)) return answer;
    // The default grid follows a very heavy tail so far that it steps over the part which is plotted.
    const at = Array.from({ length: 120 }, (_, index) => 10 * p99 * (index / 119) ** 4);
    return this.ask("distribution", { ...options, at });
  }

  async #runQueue() {
    const objectives = this.isPinned ? [] : objectivesOf(this.scenario);
    await this.#find("metrics", () => this.ask("metrics"));
    if (this.#controller.signal.aborted) return;
    const { problem } = this.parts.metrics;
    if (problem && problem.code !== "unstable") {
      this.problem = problem;
      return;
    }
    const check = objectives.length ? this.ask("check", { objectives }) : null;
    const traffic = trafficOf(this);
    // Sizing would only repeat a refusal of the objectives.
    const sized = (size) =>
      check &&
      (async () =>
        check.then(
          async () => size(this, await traffic),
          () => undefined,
        ));
    const distribution = (quantity) => [quantity, !problem && (() => this.#distribution(quantity))];
    await this.#findAll({
      check: check && (() => check),
      traffic: () => traffic,
      ...Object.fromEntries(DISTRIBUTIONS.map(distribution)),
      curves: async () => curvesOf(this, await traffic),
      servers: sized(serversNeeded),
      headroom: sized(headroom),
      room: asksForRoom(this.scenario) && sized(roomNeeded),
    });
  }

  async #runChain() {
    const { kind, model } = this.scenario;
    const chain = { kind, model: without(model, "initial", "time", "steps") };
    await this.#findAll({
      states: () => this.ask("distribution"),
      chain: () => this.ask("metrics", {}, chain),
    });
    const { problem } = this.parts.states ?? {};
    // A chain with no one steady state still has its classes to show.
    if (problem?.code !== "unsupported") this.problem = problem;
  }

  async run() {
    if (this.#controller.signal.aborted) return;
    await (kinds.get(this.scenario.kind).isQueue ? this.#runQueue() : this.#runChain());
    this.isDone = true;
    this.#onChange();
  }
}
