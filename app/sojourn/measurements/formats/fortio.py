"""What `fortio load -json` writes: a histogram in seconds, with percentiles worked out from it."""

from sojourn.measurements.formats.format import Format, Source
from sojourn.measurements.formats.summaries import Summaries, Summary, number_in
from sojourn.measurements.reading import Reading, if_damaged
from sojourn.measurements.tables.json_records import Records

_HISTOGRAM = "DurationHistogram"


class Fortio(Format):
    name = "fortio"

    def from_records(self, records: Records, reading: Reading) -> Source | None:
        if _HISTOGRAM not in (result := records.first):
            return None
        with if_damaged(f"fortio's {_HISTOGRAM} is damaged"):
            histogram = result[_HISTOGRAM]
            summary = Summary(count=number_in(histogram["Count"]), mean=number_in(histogram.get("Avg")))
            for each in histogram.get("Percentiles") or ():
                summary.percentiles[number_in(each["Percentile"])] = number_in(each["Value"])
            summary.percentiles[100] = number_in(histogram.get("Max"))
            # Empty buckets are left out, so each one's start is a bound too.
            so_far = 0.0
            for bucket in histogram.get("Data") or ():
                summary.buckets.setdefault(number_in(bucket["Start"]), so_far)
                so_far += number_in(bucket["Count"])
                summary.buckets[number_in(bucket["End"])] = so_far
            summary.failures = number_in((result.get("ErrorsDurationHistogram") or {}).get("Count"))
        if len(records.sample) > 1:
            reading.doubt(
                "several_runs", "The file holds several of fortio's results; only the first was read."
            )
        return Summaries(self.name, _HISTOGRAM, "s", [summary], None, self.name)
