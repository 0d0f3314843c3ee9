"""Time and peak memory of reading files of measurements, at 100,000 and 1,000,000 rows.

Each reading has a process of its own. A ratio near 10 between the two sizes is linear growth.
"""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

START = 1_709_287_200_000
READER = """
import json, re, sys, time
from sojourn import measurements, work
content = open(sys.argv[1], "rb").read()
start = time.process_time()
with work.Meter() as meter:
    measurements.read(content, **json.loads(sys.argv[2]))
peak = int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1]) / 1024
print(time.process_time() - start, meter.spent, peak)
"""
ARRIVALS = {"as_": "arrivals"}
JMETER = (
    "timeStamp,elapsed,label,responseCode,responseMessage,threadName,dataType,success,failureMessage,"
    "bytes,sentBytes,grpThreads,allThreads,URL,Latency,IdleTime,Connect\n",
    "{epoch},{ms:.0f},checkout,200,OK,Users 1-1,text,true,,512,120,1,1,http://shop/checkout,9,0,1\n",
    "",
)
K6 = '{{"metric":"http_req_duration","type":"Point","data":{{"time":"{iso}Z","value":{ms:.6f},"tags":{{"name":"a","status":"200"}}}}}}\n'  # noqa: E501
# Name, (start, row, end), options.
CASES = [
    ("one number a line", ("", "{ms:.6f}\n", ""), {"unit": "ms"}),
    ("numbers with units", ("", "{ms:.6f}ms\n", ""), {}),
    ("JSON array", ("[", "{ms:.6f},", "1]"), {"unit": "ms"}),
    ("JSON objects", ("[", '{{"at":{epoch},"label":"checkout","ms":{ms:.3f}}},', '{"ms":1}]'), {}),
    ("JMeter, durations", JMETER, {"where": ["label=checkout"]}),
    ("JMeter, arrivals", JMETER, ARRIVALS),
    ("ISO timestamps", ("timestamp,tokens\n", "{iso}+01:00,374\n", ""), ARRIVALS),
    ("k6 JSON", ("", K6, ""), {}),
]


def write(path, template, rows):
    random = np.random.default_rng(0)
    epochs = START + np.cumsum(random.exponential(20, rows)).astype(np.int64)
    start, row, end = template
    columns = epochs.tolist(), epochs.astype("datetime64[ms]").astype(str), random.lognormal(3, 1, rows)
    with path.open("w") as file:
        file.write(start)
        file.writelines(
            row.format(epoch=epoch, iso=iso, ms=ms) for epoch, iso, ms in zip(*columns, strict=True)
        )
        file.write(end)


def main():
    print("| file of 1,000,000 rows | MB | CPU seconds | announced | against 100,000 rows | peak MB |")
    print("|---|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "rows")
        for name, template, options in CASES:
            figures = []
            for rows in (100_000, 1_000_000):
                write(path, template, rows)
                output = subprocess.check_output([sys.executable, "-c", READER, path, json.dumps(options)])
                figures.append([float(figure) for figure in output.split()])
            (small, *_), (seconds, announced, peak) = figures
            size = path.stat().st_size / 1e6
            growth = seconds / small
            print(f"| {name} | {size:.0f} | {seconds:.1f} | {announced:.1f} | {growth:.1f} | {peak:.0f} |")


if __name__ == "__main__":
    main()
