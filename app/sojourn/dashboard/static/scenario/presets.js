// Worked examples. The page opens on the first.

export const PRESETS = [
  {
    name: "Web workers",
    kind: "mgc",
    model: { arrival_rate: "120/s", service_time: { type: "lognormal", mean: "50ms", cv: 1 }, servers: 8 },
    objectives: [{ metric: "response_time.p99", max: "400ms" }],
    plotted: "response_time.p99",
  },
  {
    name: "Connection pool",
    kind: "mmc",
    model: { arrival_rate: "1100/s", mean_service_time: "8ms", servers: 10 },
    objectives: [{ metric: "waiting_time.p99", max: "10ms" }],
    plotted: "waiting_time.p99",
  },
  {
    name: "Call centre",
    kind: "erlang-a",
    model: { arrival_rate: "200/h", mean_service_time: "3min", servers: 13, mean_patience: "2min" },
    objectives: [
      { metric: "waiting_time.p90", max: "30s" },
      { metric: "probability_of_abandoning", max: 0.05 },
    ],
    plotted: "waiting_time.p90",
  },
  {
    name: "Packet buffer",
    kind: "mg1k",
    // Packets of 64 to 1,500 bytes on a link of 1 Gbit/s.
    model: {
      arrival_rate: "135000/s",
      service_time: { type: "uniform", min: "0.512us", max: "12us" },
      capacity: 64,
    },
    objectives: [
      { metric: "probability_of_blocking", max: 0.0001 },
      { metric: "response_time.p99", max: "250us" },
    ],
    plotted: "response_time.p99",
  },
];
