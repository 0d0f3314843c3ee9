# A file as the first release with version 2 read it. Never edit it: later releases must give the same verdicts.
version: 2
checks:
  - name: ample room
    kind: mg1
    model: &web
      arrival_rate: 25/s
      service_time: {file: requests.csv, as: service_times, servers: 2, discipline: fcfs, timestamps: start}
    objectives: [{metric: response_time.mean, max: 60ms}]
  - name: too close to call
    kind: mg1
    model: *web
    objectives: &close [{metric: response_time.mean, max: 33ms}]
  - name: taken as certain
    kind: mg1
    confidence: null
    model: *web
    objectives: *close
  - name: too slow
    kind: mg1
    confidence: 0.99
    model: *web
    objectives: [{metric: response_time.mean, max: 25ms}]
  - name: a morning
    kind: mmc
    model: {mean_service_time: 3min, servers: 14}
    intervals: {file: volumes.csv}
    start: steady
    objectives: [{metric: waiting_time, within: 20s, min: 0.8}]
