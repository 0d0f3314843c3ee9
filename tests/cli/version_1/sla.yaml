# A file as the first release read it. Never edit it: later releases must give the same verdicts.
version: 1
checks:
  - name: checkout
    kind: mg1
    model: &web
      arrival_rate: 1/s
      service_time: {file: baseline.jtl, as: durations, column: elapsed, unit: ms, where: [label=checkout]}
    objectives:
      - {metric: response_time.mean, max: 1.6s}
      - {metric: utilization, min: 0.5, max: 0.7}
  - name: Black Friday
    kind: mg1
    model:
      <<: *web
      arrival_rate: 90/min
    objectives:
      - metric: response_time.mean
        max: 1.6s
  - name: replayed
    kind: gg1
    model:
      time_unit: ms
      interarrival_time: {file: baseline.jtl, replay: true}
      service_time: {type: deterministic, value: 200}
    objectives:
      - {metric: waiting_time.mean, max: 120}
      - {metric: waiting_time, within: 160ms, min: 0.7}
  - kind: mm1k
    model: {arrival_rate: 1, service_rate: 2, capacity: 30}
    objectives: [{metric: probability_of_blocking, max: 1e-9}]
