import io
import json
import math
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import httpx
import pytest

from sojourn import work
from sojourn.cli.console import progress
from tests.measurements.formats.test_prometheus import histogram
from tests.measurements.samples import JMETER
from tests.support import free_port, warning_codes


def sla(limit="600ms", model="{arrival_rate: 8, service_rate: 10, servers: 1}", name="api", kind="mmc"):
    """By default M/M/1, whose mean response time is 1 / (10 - 8) s."""
    return (
        f"checks:\n  - name: {name}\n    kind: {kind}\n    model: {model}\n"
        f"    objectives:\n      - {{metric: response_time.mean, max: {limit}}}\n"
    )


def joined(*files):
    return "checks:\n" + "".join(text.removeprefix("checks:\n") for text in files)


SIMULATED = "{arrival_rate: 8, service_rate: 10, method: simulation, simulation: {max_customers: 50000}}"
INCONCLUSIVE = sla("500ms", SIMULATED, "unsure", "mm1")


def test_a_pass(sojourn):
    result = sojourn("check sla.yaml", sla())
    assert (result.code, result.err) == (0, "")
    assert result.out == (
        "PASS  api\n"
        "  objective                    value   error  margin   verdict\n"
        "  response_time.mean <= 600ms  500 ms  exact  +100 ms  pass\n"
        "\n"
        "PASS: 1 pass\n"
    )


def test_the_advice_after_a_failure_passes_as_printed(sojourn):
    result = sojourn("check sla.yaml", sla("300ms"))
    assert result.code == 1
    advice = [line.split()[:2] for line in result.out.splitlines() if line.startswith("    ")]
    # 1 / (μ - λ) = 0.3 s at μ = 11.333... and at λ = 6.666...
    assert advice == [["servers:", "2"], ["service_rate:", "11.34/s"], ["arrival_rate:", "6.666/s"]]
    for field, value in advice:
        model = {"arrival_rate": 8, "service_rate": 10, "servers": 1}
        model[field[:-1]] = int(value) if value.isdigit() else value
        assert sojourn("check sla.yaml", sla("300ms", json.dumps(model))).code == 0
    assert "would pass" not in sojourn("check --no-advice sla.yaml", sla("300ms")).out


def test_no_advice_is_given_that_would_be_inconclusive(sojourn):
    def advice(text):
        (check,) = sojourn("check sla.yaml --format json", text).json()["checks"]
        return {each["field"]: each.get("value") for each in check["advice"]}

    # A capacity of 2 meets the limit by turning 40% away.
    full = sla(
        "60ms", "{arrival_rate: 100/s, mean_service_time: 20ms, servers: 2, capacity: 500}", kind="mmck"
    )
    assert (advice(full)["servers"], advice(full)["capacity"]) == (3, None)
    # Ten observations set no bound on a p99, however many servers there are.
    samples = "{type: empirical, samples: [0.1, 0.12, 0.09, 0.2, 0.15, 0.11, 0.13, 0.1, 0.3, 0.08]}"
    model = f"{{arrival_rate: 12, servers: 1, service_time: {samples}, simulation: {{precision: 0.2}}}}"
    timeline = (
        sla("500ms", model, kind="mgc").replace(".mean", ".p99") + "    intervals: [{duration: 1min}]\n"
    )
    assert advice(timeline) == {"servers": None}


def test_advice_for_a_pool_with_no_queue_grows_its_capacity_too(sojourn):
    text = sla("0.01", "{arrival_rate: 5, service_rate: 1, servers: 6, capacity: 6}", kind="mmck")
    result = sojourn("check sla.yaml", text.replace("response_time.mean", "probability_of_blocking"))
    # Erlang B at 5 erlangs loses 1.84% with 10 servers and 0.83% with 11.
    assert "    servers: 11, capacity: 11\n" in result.out


def test_advice_for_a_tandem_names_the_station(sojourn):
    stations = (
        "[{service_time: {type: exponential, mean: 0.1}}, {service_time: {type: exponential, mean: 0.01}}]"
    )
    result = sojourn(
        "check sla.yaml", sla("300ms", f"{{arrival_rate: 8, stations: {stations}}}", kind="tandem")
    )
    assert "stations[0].servers: 2\n" in result.out
    assert "stations[1]" not in result.out


def test_when_nothing_would_pass(sojourn):
    result = sojourn("check sla.yaml", sla().replace("response_time.mean, max: 600ms", "utilization, min: 1"))
    assert result.code == 1
    assert "No single change" in result.out


def test_an_unstable_queue_fails(sojourn):
    result = sojourn("check sla.yaml", sla(model="{arrival_rate: 11, service_rate: 10, servers: 1}"))
    assert result.code == 1
    assert "Infinity" in result.out
    assert "warning (unstable)" in result.out
    assert "servers: 2" in result.out


@pytest.mark.parametrize(
    ("checks", "code", "verdict"),
    [
        ([sla(), INCONCLUSIVE], 3, "inconclusive"),
        ([sla("1ms"), INCONCLUSIVE], 1, "fail"),
        ([sla("1ms"), sla(name="typo", kind="mmx")], 2, "error"),
    ],
)
def test_the_worst_check_sets_the_exit_code(sojourn, checks, code, verdict):
    result = sojourn("check sla.yaml --format json --no-advice", joined(*checks))
    assert (result.code, result.json()["verdict"], len(result.json()["checks"])) == (code, verdict, 2)


def test_a_crash_is_no_failure(sojourn, monkeypatch):
    monkeypatch.setattr("sojourn.operations.execute", lambda *arguments, **options: 1 / 0)
    result = sojourn("check sla.yaml", sla())
    assert result.code == 2
    assert "internal error" in result.err


@pytest.mark.skipif(not hasattr(os, "fork"), reason="without fork, the command runs in one process")
@pytest.mark.parametrize("death", ["os._exit(1)", "os.kill(os.getpid(), 9)", "bytearray(2**62)"])
def test_running_out_of_memory_is_no_failure(death):
    """The first is how OpenBLAS goes, and the second how the kernel ends a process."""
    command = f"sys.modules['sojourn.cli.check'] = types.SimpleNamespace(run=lambda _: {death})"
    script = f"import os, sys, types; from sojourn.cli import main; {command}; sys.exit(main())"
    done = subprocess.run([sys.executable, "-c", script, "check", "sla.yaml"], capture_output=True)
    assert (done.returncode, b"out of memory" in done.stderr) == (2, True)


def test_json(sojourn):
    (check,) = sojourn("check sla.yaml --format json", sla("250ms")).json()["checks"]
    assert (check["name"], check["file"], check["verdict"], check["stable"]) == (
        "api",
        "sla.yaml",
        "fail",
        True,
    )
    assert check["objectives"][0]["margin"] == pytest.approx(-0.25)
    assert check["advice"][:2] == [
        {"field": "servers", "value": 2},
        {"field": "service_rate", "value": pytest.approx(12, rel=1e-5)},
    ]


def test_junit(sojourn):
    checks = joined(sla(), sla("250ms", name="slow"), INCONCLUSIVE, sla(name="typo", kind="mmx"))
    sojourn("check sla.yaml missing.yaml --junit reports/sla.xml", checks)
    root = ElementTree.parse("reports/sla.xml").getroot()
    assert [root.get(name) for name in ("tests", "failures", "errors")] == ["5", "2", "2"]
    assert [suite.get("name") for suite in root] == ["api", "slow", "unsure", "typo", "missing.yaml"]
    failed, unsure = root.iter("failure")
    assert "margin -250 ms" in failed.get("message")
    assert "servers: 2" in failed.text
    assert unsure.get("type") == "inconclusive"
    assert sojourn("check sla.yaml --junit reports", sla()).code == 2


def test_a_name_stays_text_in_every_report(sojourn):
    text = sla(name=r'"<b>a|b</b> [x](y) \e[2J\n::error::"')
    table = sojourn("check sla.yaml --junit sla.xml", text).out
    assert table.splitlines()[0] == r"PASS  <b>a|b</b> [x](y) \x1b[2J\n::error::"
    assert ElementTree.parse("sla.xml").getroot()[0].get("name").startswith("<b>a|b</b>")
    markdown = sojourn("check sla.yaml --format markdown").out
    assert r"### &lt;b>a\|b&lt;/b> \[x\](y)" in markdown
    assert "| response_time.mean <= 600ms | 500 ms | exact | +100 ms | pass |" in markdown


@pytest.mark.parametrize(
    "form",
    [
        lambda text: text.encode("utf-16"),
        lambda text: text.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda text: ("# café\n" + text).encode("cp1252"),
        lambda text: f"---\nversion: 1\n{text}...\n",
        lambda text: f"```yaml\n{text}```\n",
        lambda text: text.replace(" ", "\xa0"),
        lambda text: text.replace("600ms", "6e-1"),
        lambda text: text.replace("600ms", "'600 ms'").replace("10", "010"),
        lambda text: text.replace("api", "no") + "---\n",
    ],
)
def test_yaml_as_people_write_it(sojourn, form):
    (check,) = sojourn("check sla.yaml --format json", form(sla())).json()["checks"]
    assert check["objectives"][0]["margin"] == pytest.approx(0.1)


def test_a_file_in_a_code_page_keeps_its_names_and_is_pointed_out(sojourn):
    result = sojourn("check sla.yaml", sla(name="Café München").encode("cp1252"))
    assert result.out.startswith("PASS  Café München\n")
    assert "warning (not_utf8): sla.yaml: The file is not UTF-8, and was read as cp1252" in result.out


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "sla.yaml: the file is empty"),
        ("- 1\n", "sla.yaml:1: an SLA file starts with `checks:`"),
        ("checks: []\n", "sla.yaml:1: checks: give a list"),
        ("version: 3\n" + sla(), "sla.yaml:1: version: this release reads versions 1 and 2"),
        (sla().replace("checks", "cheks"), "sla.yaml:1: cheks: unknown key; did you mean checks?"),
        (sla() + "    servers: 2\n", "sla.yaml:7: checks[0].servers: unknown key"),
        (sla() + "    kind: mm1\n", "sla.yaml:7: `kind` is given twice, first on line 3"),
        (sla() + sla(), "sla.yaml:7: `checks` is given twice"),
        (sla() + "---\n" + sla(), "sla.yaml:7: a second YAML document"),
        (joined(sla(), sla()), "sla.yaml:7: checks[1].name: another check has this name"),
        (sla().replace("    kind", "\tkind"), "indent with spaces"),
        (sla().partition("    objectives")[0], "sla.yaml:2: checks[0].objectives: give a list"),
        (sla(kind="mmx"), "sla.yaml:3: checks[0].kind: there is no model 'mmx'"),
        (sla(kind="ctmc"), "sla.yaml:2: checks[0]: "),
        (sla().replace("servers: 1", "servers: 1.5"), "sla.yaml:4: checks[0].model.servers: "),
        (sla().replace("servers: 1", "servers: 1, objectives: []"), "beside `model`"),
        (sla().replace("response", "respons"), "sla.yaml:6: checks[0].objectives[0].metric: "),
        (sla("fast"), "sla.yaml:6: checks[0].objectives[0].max: "),
        (sla(".inf"), "sla.yaml:6: checks[0].objectives[0].max: "),
        (sla("1e999"), "sla.yaml:6: the number 1e999 is too large"),
        (sla(model="*web"), "sla.yaml:4: *web names no anchor"),
        (sla(model="&m {self: *m}"), "*m names no anchor"),
        (sla(model="!!python/object:os.PathLike {}"), "is not supported"),
        pytest.param("checks: " + "[" * 1000, "nesting", id="deep"),
        pytest.param(
            "a0: &a0 [1, 1]\n" + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)),
            "aliases",
            id="aliases",
        ),
    ],
)
def test_bad_input_names_the_file_line_and_field(sojourn, text, message):
    result = sojourn("check sla.yaml", text)
    assert (result.code, result.out) == (2, "")
    assert message in result.err


def with_file(reference, more=""):
    return sla("1h", f"{{arrival_rate: 1/s, service_time: {reference}{more}}}", kind="mg1")


@pytest.mark.parametrize(("unit", "per_second"), [("s", 1), ("ms", 1000), ("min", 1 / 60)])
def test_a_file_is_read_beside_the_sla_file_and_in_the_model_s_unit(sojourn, unit, per_second):
    text = with_file("{file: data/run.jtl, where: label=checkout}", f", time_unit: {unit}")
    result = sojourn(
        "check ci/sla.yaml --format json", files={"ci/sla.yaml": text, "ci/data/run.jtl": JMETER}
    )
    (check,) = result.json()["checks"]
    # Pollaczek-Khinchine for samples of 0.25, 0.45 and 1.25 s.
    expected = 0.65 + (0.25**2 + 0.45**2 + 1.25**2) / 3 / (2 * 0.35)
    assert check["objectives"][0]["value"] == pytest.approx(expected * per_second, rel=1e-12)
    assert warning_codes(check)[:3] == ["rows_filtered", "includes_queueing", "few_observations"]
    assert check["warnings"][0]["message"].startswith("data/run.jtl: ")


def test_a_histogram_inside_a_mixture_in_another_unit(sojourn):
    constant = "{type: deterministic, value: 1s}"
    parts = f"[{{weight: 0.5, distribution: {{file: m.txt}}}}, {{weight: 0.5, distribution: {constant}}}]"
    values = []
    for unit in ("s", "ms"):
        text = with_file(f"{{type: mixture, components: {parts}}}", f", time_unit: {unit}")
        result = sojourn("check sla.yaml --format json", text, {"m.txt": histogram([60, 80, 90, 100], 30)})
        values.append(result.json()["checks"][0]["objectives"][0]["value"])
    assert values[1] == pytest.approx(1000 * values[0], rel=1e-9)


@pytest.mark.parametrize(
    ("reference", "message"),
    [
        ("{file: none.csv}", "service_time.file: cannot read none.csv: No such file"),
        ("{file: .}", "service_time.file: cannot read"),
        ("{file: }", "service_time.file: give the path"),
        ("{file: bare.txt}", "service_time.unit: bare.txt: the file does not say what unit"),
        ("{file: run.jtl, where: [label=x]}", "service_time.where: run.jtl: no row has 'label=x'"),
        ("{file: run.jtl, where: {label: x}}", "service_time.where: give a list of name=value"),
        ("{file: run.jtl, colum: x}", "service_time.colum: unknown key; did you mean column?"),
        ("{file: run.jtl, replay: true}", "service_time.replay: only timestamps"),
        ("{file: run.jtl, as: network}", "service_time.as: here a file is read as durations or"),
        ("{file: run.jtl, as: service_times, servers: 0}", "service_time.servers: run.jtl: `servers` is a"),
        ("{file: run.jtl, replay: no}", "service_time.replay: give true or false"),
    ],
)
def test_bad_references(sojourn, reference, message):
    result = sojourn("check sla.yaml", with_file(reference), {"run.jtl": JMETER, "bare.txt": "1\n2\n"})
    assert result.code == 2
    assert f"sla.yaml:4: checks[0].model.{message}" in result.err


def test_version_1_files_open_and_one_line_restores_their_verdicts(sojourn):
    def checks_in(path):
        result = sojourn(f"check '{path}' --format json --no-advice")
        return {check["name"]: check for check in result.json()["checks"]}

    folder = Path(__file__).parent / "version_1"
    verdicts = [check["verdict"] for check in checks_in(folder / "sla.yaml").values()]
    assert verdicts == ["inconclusive", "inconclusive", "inconclusive", "pass"]
    shutil.copytree(folder, "copy")
    Path("copy/sla.yaml").write_bytes(b"confidence: null\n" + (folder / "sla.yaml").read_bytes())
    checks = checks_in("copy/sla.yaml")
    verdicts = {name: check["verdict"] for name, check in checks.items()}
    assert verdicts == {"checkout": "pass", "Black Friday": "fail", "replayed": "pass", "check 4": "pass"}
    # M/M/1/K: (1 - ρ) ρ^K / (1 - ρ^(K + 1)).
    assert checks["check 4"]["objectives"][0]["value"] == pytest.approx(1 / (2**31 - 1))
    # Gaps of 250, 100, 1000 and 50 ms, over and over, give waits of 100, 200, 0 and 150 ms.
    assert checks["replayed"]["objectives"][0]["value"] == pytest.approx(112.5, rel=1e-3)


def test_version_2_files_keep_their_meaning(sojourn):
    result = sojourn(f"check '{Path(__file__).parent / 'version_2' / 'sla.yaml'}' --format json --no-advice")
    assert {check["name"]: check["verdict"] for check in result.json()["checks"]} == {
        "ample room": "pass",
        "too close to call": "inconclusive",
        "taken as certain": "pass",
        "too slow": "fail",
        "a morning": "pass",
    }


def test_sampling_error_stops_a_pass_in_a_file_of_any_version(sojourn):
    # M/M/1 at a load of 0.5 has a mean response time of 1 s.
    text = with_file("{type: exponential, mean: 0.5, observations: 100}").replace("1h", "1.1s")
    assert sojourn("check sla.yaml", f"confidence: null\n{text}").code == 0
    new = sojourn("check sla.yaml --junit sla.xml", f"version: 2\n{text}")
    assert sojourn("check sla.yaml", text).out == new.out
    assert new.code == 3
    assert re.search(r"1 s +exact +\d+ ms to 1\.\d+ s +\+100 ms +inconclusive", new.out)
    assert "of 95%, the measurements do not settle it" in new.out
    assert "It would pass with" in new.out
    assert ", interval " in next(ElementTree.parse("sla.xml").iter("failure")).get("message")
    assert sojourn("check sla.yaml", f"version: 2\n{sla()}").out == sojourn("check sla.yaml", sla()).out
    assert "sla.yaml:1: confidence: " in sojourn("check sla.yaml", f"confidence: 95\n{text}").err


def test_doubts_are_accepted_by_the_file_or_by_a_check(sojourn):
    text = with_file("{type: exponential, mean: 0.5, doubts: [poor_fit, rows_skipped]}")
    result = sojourn("check sla.yaml --junit sla.xml", f"accept: poor_fit\n{text}")
    assert result.code == 3
    assert "doubt (rows_skipped)" in result.out
    assert "warning (poor_fit)" in result.out
    assert "--accept rows_skipped" in next(ElementTree.parse("sla.xml").iter("failure")).text
    assert sojourn("check sla.yaml", f"accept: [poor_fit]\n{text}    accept: [rows_skipped]\n").code == 0
    assert sojourn("check sla.yaml --accept rows_skipped", f"accept: poor_fit\n{text}").code == 0
    assert "sla.yaml:1: accept: " in sojourn("check sla.yaml", f"accept: [poorfit]\n{text}").err


def test_the_lost_have_a_row_of_their_own(sojourn):
    model = "{arrival_rate: 10/s, service_rate: 10/s, capacity: 2}"
    result = sojourn("check sla.yaml --no-advice", sla("1s", model, kind="mm1k").replace("mean", "p99"))
    assert result.code == 1
    assert re.search(r"response_time within 1s of arrivals >= 0.99 +0.666\d .* fail", result.out)


def with_arrivals(more=""):
    service = "{type: deterministic, value: 1s}"
    return sla("1h", f"{{interarrival_time: {{file: calls.csv{more}}}, service_time: {service}}}", kind="gg1")


def test_averages_and_counts_are_no_distribution(sojourn):
    files = {"calls.csv": "time,calls,average handle time (s)\n08:00,20,180\n08:30,100,200\n09:00,40,240\n"}
    for text, cause in ((with_file("{file: calls.csv}"), "average"), (with_arrivals(), "an interval")):
        result = sojourn("check sla.yaml", text, files)
        assert result.code == 2
        assert re.search(f"calls.csv has no single requests, so no distribution.*{cause}", result.err)


def test_a_rate_that_varies_does_not_pass_in_silence(sojourn):
    opening_hours = (1_700_000_000 + day * 86_400 + call * 60 for day in range(3) for call in range(480))
    files = {"calls.csv": "\n".join(["start", *map(str, opening_hours)])}

    def report(more):
        return sojourn("check sla.yaml --no-advice", with_arrivals(more), files).out

    assert report("") == report(", replay: true")
    assert "The rate varies" in report(", replay: false")


def test_cases_with_one_name_are_told_apart(sojourn, tmp_path):
    sojourn("check sla.yaml other.yaml sla.yaml --junit sla.xml", sla(), {"other.yaml": sla()})
    cases = re.findall(r'<testcase classname="(.*?)" name="(.*?)"', (tmp_path / "sla.xml").read_text())
    assert len(set(cases)) == len(cases) > 1
    assert cases[1][0].startswith("other.yaml: ")


def test_a_summary_says_so_and_takes_the_model_s_unit(sojourn):
    files = {"ab.csv": "Percentage served,Time in ms\n" + "".join(f"{p},{100 + p}\n" for p in range(101))}
    text = with_file("{file: ab.csv}", ", time_unit: ms").replace(
        "response_time.mean, max: 1h", "utilization, max: 1"
    )
    (check,) = sojourn("check sla.yaml --format json", text, files).json()["checks"]
    assert check["objectives"][0]["value"] == pytest.approx(0.15, rel=0.01)
    assert any(w["code"] == "shape_assumed" and "ab.csv" in w["message"] for w in check["warnings"])


def test_advice_for_replicas_and_networks(sojourn):
    law = "{type: exponential, mean: 100ms}"
    replicas = f"{{arrival_rate: 8, replicas: 1, servers: 1, service_time: {law}}}"
    assert "    replicas: 2\n" in sojourn("check sla.yaml", sla("300ms", replicas, kind="mgc")).out
    classes = "[{arrival_rate: 8, steps: [{station: db}]}]"
    network = f"{{stations: [{{name: db, service_time: {law}}}], classes: {classes}}}"
    # 1 / (10 - 8 t) = 0.3 s at t = 0.8333...
    assert (
        "    stations: db 2\n    traffic: 0.8333\n"
        in sojourn("check sla.yaml", sla("300ms", network, kind="network")).out
    )


def test_a_service_gives_the_same_report(sojourn, server):
    text = joined(sla("250ms"), with_file("{file: run.jtl}").replace("api", "b"), sla("x", name="c"))
    here = sojourn("check sla.yaml", text, {"run.jtl": JMETER})
    there = sojourn(f"check sla.yaml --url {server}")
    assert (there.code, there.out, there.err) == (here.code, here.out, here.err)


def test_no_service(sojourn, monkeypatch):
    monkeypatch.setattr("sojourn.library.connection.sleep", lambda seconds: None)
    result = sojourn(f"check sla.yaml --url http://127.0.0.1:{free_port()}", joined(sla(), sla(name="b")))
    assert (result.code, result.err.count("no answer from")) == (2, 1)
    assert sojourn("check sla.yaml --url ''").code == 2


def test_the_api_key_comes_from_the_flag_or_the_environment(sojourn, monkeypatch):
    keys = []

    def refuse(transport, request):
        keys.append(request.headers.get("Authorization"))
        return httpx.Response(401, json={"code": "unauthorized", "detail": "no"})

    monkeypatch.setattr(httpx.HTTPTransport, "handle_request", refuse)
    monkeypatch.setenv("SOJOURN_API_KEY", "one")
    for flag in ("", "--api-key two"):
        result = sojourn(f"check sla.yaml --url http://127.0.0.1:1 {flag}", sla())
        assert (result.code, "SOJOURN_API_KEY" in result.err) == (2, True)
    assert keys == ["Bearer one", "Bearer two"]


def test_progress_shows_in_a_terminal_only_and_clears_itself(monkeypatch):
    class Terminal(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setenv("TERM", "xterm")
    for stream in (io.StringIO(), Terminal()):
        monkeypatch.setattr(sys, "stderr", stream)
        with progress("api") as on_charge, work.Meter(math.inf, on_charge=on_charge):
            work.charge(5, "the simulation")
        *_, shown, _, cleared, _ = ["", "", "", *stream.getvalue().split("\r")]
        assert shown.startswith("api: the simulation") == stream.isatty()
        assert not cleared.strip()


def test_a_real_process_under_an_ascii_locale_loads_little(tmp_path):
    (tmp_path / "sla.yaml").write_text(sla("250ms", name="café"), "utf-8")
    script = (
        "import sys; from sojourn.cli import main; code = main(['check', 'sla.yaml']); "
        "print(*{'fastapi', 'starlette', 'httpx', 'numba'} & set(sys.modules), file=sys.stderr); "
        "sys.exit(code)"
    )
    environment = os.environ | {"PYTHONIOENCODING": "ascii"}
    done = subprocess.run([sys.executable, "-c", script], cwd=tmp_path, env=environment, capture_output=True)
    assert (done.returncode, done.stderr.strip()) == (1, b"")
    assert done.stdout.startswith(rb"FAIL  caf\xe9")
