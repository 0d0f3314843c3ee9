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

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const labelOf = (name) => LABELS.get(name) ?? capitalised(name.replaceAll("_", " "));

/** The service's details are clauses. */
export const sentence = (text) => capitalised(text) + (/[.?]$/.test(text) ? "" : ".");

export const firstSentence = (text = "") => text.split(/(?<=[a-z\d]\.) (?=[A-Z])/)[0];
