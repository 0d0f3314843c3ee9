"""The report of `sojourn check` as JUnit XML: a suite for each check, and a case for each objective."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from xml.etree.ElementTree import Element, ElementTree, SubElement, indent

from sojourn.cli import reports
from sojourn.cli.console import BadInput, one_line
from sojourn.cli.outcome import Outcome


def write(outcomes: Sequence[Outcome], path: Path) -> None:
    root = Element("testsuites", name="sojourn")
    root.extend([_suite(outcome) for outcome in outcomes])
    _tell_apart(root)
    for element in (root, *root):
        for total, tag in (("tests", "testcase"), ("failures", "failure"), ("errors", "error")):
            element.set(total, str(len(list(element.iter(tag)))))
    indent(root)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        ElementTree(root).write(path, encoding="utf-8", xml_declaration=True)
    except OSError as error:
        raise BadInput(f"cannot write {path}: {error.strerror}") from None


def _tell_apart(root: Element) -> None:
    """GitLab shows one case for each class and name, so a pass could hide a failure."""
    seen: Counter[tuple[str, str]] = Counter()
    for case in root.iter("testcase"):
        key = f"{case.attrib['file']}: {case.attrib['classname']}", case.attrib["name"]
        seen[key] += 1
        case.set("classname", key[0] + (f" ({seen[key]})" if seen[key] > 1 else ""))


def _suite(outcome: Outcome) -> Element:
    name, file = one_line(outcome.name), one_line(outcome.file)
    suite = Element("testsuite", name=name, file=file)
    if outcome.error:
        case = SubElement(suite, "testcase", classname=name, name="input", file=file)
        SubElement(case, "error", message=outcome.error.partition("\n")[0]).text = outcome.error
        return suite
    notes = "\n".join(reports.note_lines(outcome))
    for cells in reports.cases(outcome):
        when, objective, verdict = cells.pop("when"), cells.pop("objective"), cells.pop("verdict")
        title = f"{when}: {objective}" if when else objective
        case = SubElement(suite, "testcase", classname=name, name=title, file=file)
        figures = ", ".join(f"{column} {text}" for column, text in cells.items() if text)
        # A timeline's notes are about all of its intervals, which may be thousands.
        own_notes = "" if when else notes
        # An inconclusive objective stops the pipeline, so the report must not show it green.
        if verdict != "pass":
            SubElement(case, "failure", type=verdict, message=f"{verdict}: {figures}").text = own_notes
        SubElement(case, "system-out").text = f"{figures}\n{own_notes}".strip()
    if "rows" in outcome.answer:
        SubElement(suite, "system-out").text = notes
    return suite
