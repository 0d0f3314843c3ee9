// Plainer words than the schemas' names. Whatever is not listed here is shown by its own name.

const LABELS = new Map(
  Object.entries({
    arrival_rate: "Traffic",
    interarrival_time: "Time between arrivals",
    capacity: "Room in the system",
    population: "Users",
    cv: "Variability (cv)",
    std: "Standard deviation",
    le: "Up to",
    values: "Percentiles",
    generator: "Rates between states",
    discipline: "Order of service",
    initial: "Start",
    fcfs: "First come, first served",
    ps: "All at once (processor sharing)",
    lcfs: "Last come, first served",
    "lcfs-preemptive": "Last come, first served, interrupting",
  }),
);

const HINTS = new Map([["cv", "0 is constant, 1 is purely random."]]);

/** Names from the API that its descriptions and messages use, as the page calls them. */
const TERMS = new Map(
  Object.entries({
    interarrival_time: "the time between arrivals",
    arrival_rate: "traffic",
    mean_service_time: "mean service time",
    service_rate: "service rate",
    time_unit: "seconds",
    probability_of_blocking: "the share turned away",
    probability_of_abandoning: "the share who give up",
  }),
);

export const plainly = (text) =>
  text.replace(/(?<!['"\w])\w+_\w+/g, (name) => TERMS.get(name) ?? name).replaceAll("`", "");

export const hintOf = (name) => HINTS.get(name);

const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const labelOf = (name) => LABELS.get(name) ?? capitalised(name.replaceAll("_", " "));

/** The service's details are clauses. */
export const sentence = (text) =>
  plainly(text).replace(/^[a-z](?!\d)/, (letter) => letter.toUpperCase()) + (/[.?]$/.test(text) ? "" : ".");

export const firstSentence = (text = "") => text.split(/(?<=[a-z\d]\.) (?=[A-Z`])/)[0];
