// Everything that the page asks about one scenario. An edit stops it and starts another; the page draws
// only from the latest, so a late answer to an earlier question has nowhere to land.

import { Problem, call, routeOf } from "../api.js";
import { kinds } from "../catalogue.js";
import { figureOf, judgedFigure } from "../metrics.js";
import { timelineOf } from "../scenario/day.js";
import { isNetwork } from "../scenario/network.js";
import { asAsked, faultsOf, requestOf } from "../scenario/request.js";
import { objectivesOf } from "../scenario/scenario.js";
import { areTwoTests, changeInCapacity, cureOf, scarcest } from "./capacity.js";
import { curvesOf } from "./curves.js";
import { asksForRoom, headroom, roomNeeded, serversNeeded, shortRuns } from "./sizing.js";
import { trafficOf } from "./traffic.js";

// Leaves the service's pool some room for other people.
const AT_ONCE = 2;

const DISTRIBUTIONS = ["response_time", "waiting_time", "number_in_queue"];

export class Analysis {
  /** Each part that has finished, as {value} or {problem}. */
  parts = {};
  /** The refusal that leaves nothing to show. */
  problem;
  isDone = false;
  /** The names of the parts that are coming; undefined until that is known. */
  #planned;
  #hasBegun = false;
  #controller = new AbortController();
  #onChange;

  /** A pinned scenario needs no sizes, and no curves but its own. It is the `baseline` of the other. */
  constructor(scenario, onChange, { isPinned = false, baseline } = {}) {
    this.edited = scenario;
    this.scenario = asAsked(scenario);
    this.baseline = baseline;
    this.isPinned = isPinned;
    this.#onChange = onChange;
  }

  get progress() {
    return Object.keys(this.parts).length / (this.#planned?.length ?? Infinity);
  }

  value = (name) => this.parts[name]?.value;

  /** The answer that has the main figures. */
  get answer() {
    return this.value("metrics") ?? this.value("chain") ?? this.value("timeline");
  }

  /** The answer that has the verdict, if there is one. */
  get judged() {
    return [this.value("check"), this.value("timeline")].find((answer) => answer?.verdict);
  }

  /** A figure has one value on the page: the one that was judged, if it was. */
  figure = (path) => {
    const [check, metrics] = [this.value("check"), this.value("metrics")];
    // A lone class's figures are those of the whole.
    const whole = (each) =>
      this.scenario.model.classes?.length === 1 ? each.replace("classes[0].", "") : each;
    const judged = check?.stable && check.objectives.find(({ metric }) => whole(metric) === whole(path));
    return judged ? judgedFigure(check, judged) : metrics ? figureOf(metrics, path) : {};
  };

  isPending = (name) => !this.isDone && !(name in this.parts) && (this.#planned?.includes(name) ?? true);

  stop() {
    this.#controller.abort();
  }

  post = (path, body) => call(path, { body: JSON.stringify(body), signal: this.#controller.signal });

  /** Asks about the scenario, or about a variant of it. The arguments are those of `requestOf`. */
  ask = (operation, options, variant) => {
    const { kind, body } = requestOf(this.scenario, operation, options, variant);
    return this.post(routeOf(kind, operation), body);
  };

  /** Asks the same with each set of options, in one call. */
  askEach = async (operation, optionSets, variant) => {
    const requests = optionSets.map((options) => requestOf(this.scenario, operation, options, variant));
    const { results } = await this.post("batch", { requests });
    const refused = results.find(({ status }) => status !== 200);
    if (refused) throw new Problem(refused.body);
    return results.map(({ body }) => body);
  };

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
      // The sampling error is drawn around the response time alone.
      ...(quantity !== "response_time" && { confidence: null }),
      ...shortRuns(this.scenario.model),
    };
    const answer = await this.ask("distribution", options);
    const { p99 } = answer.percentiles;
    if (answer.pmf || !(answer.x[10] > p99 && p99 > 0)) return answer;
    // The default grid follows a very heavy tail so far that it steps over the part which is plotted.
    const at = Array.from({ length: 120 }, (_, index) => 10 * p99 * (index / 119) ** 4);
    return this.ask("distribution", { ...options, at });
  }

  async #runQueue() {
    const objectives = objectivesOf(this.scenario);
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
    const isJudged = check?.catch(() => false);
    const sized = (size) =>
      check && !this.isPinned && (async () => ((await isJudged) ? size(this, await traffic) : undefined));
    // A network's queues are its stations' own.
    const quantities = isNetwork(this.scenario.model) ? DISTRIBUTIONS.slice(0, 1) : DISTRIBUTIONS;
    const distribution = (quantity) => [quantity, !problem && (() => this.#distribution(quantity))];
    await this.#findAll({
      check: check && (() => check),
      cure: problem && !this.isPinned && (() => cureOf(this, problem)),
      traffic: () => traffic,
      scarcest:
        "cpu_time" in this.scenario.model && !this.isPinned && (async () => scarcest(this, await traffic)),
      servers: sized(serversNeeded),
      headroom: sized(headroom),
      room: asksForRoom(this.scenario) && sized(roomNeeded),
      change: areTwoTests(this) && sized(changeInCapacity),
      curves: async () => curvesOf(this, await traffic),
      ...Object.fromEntries(quantities.map(distribution)),
    });
  }

  async #runChain() {
    // With no start, the steps are for the matrix alone.
    const unused = "initial" in this.scenario.model ? {} : { time: undefined, steps: undefined };
    await this.#findAll({
      states: () => this.ask("distribution", unused),
      chain: () => this.ask("metrics", { initial: undefined }),
    });
    const { problem } = this.parts.states ?? {};
    // A chain with no one steady state still has its classes to show.
    this.problem =
      problem?.code === "unsupported" ? this.parts.chain?.problem : (problem ?? this.parts.chain?.problem);
  }

  async #runDay() {
    const { model, options } = timelineOf(this.scenario);
    // There is nothing to plan for yet.
    if (options.solve_for && !options.objectives) return;
    await this.#findAll({ timeline: () => this.ask("timeline", options, { model }) });
    this.problem = this.parts.timeline?.problem;
  }

  async run() {
    if (this.#controller.signal.aborted || this.#hasBegun) return;
    this.#hasBegun = true;
    const { kind, day } = this.scenario;
    const errors = faultsOf(this.scenario);
    if (errors.length) this.problem = new Problem({ code: "invalid_request", errors });
    else await (day ? this.#runDay() : kinds.get(kind).isQueue ? this.#runQueue() : this.#runChain());
    this.isDone = true;
    this.#onChange();
  }
}
