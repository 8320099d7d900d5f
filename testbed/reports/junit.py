"""`junit.xml`: a test case for each expectation."""

from lxml import etree

from testbed.reports.result import RunResult
from testbed.scenario.times import iso


def junit_xml(result: RunResult) -> bytes:
    plan = result.plan
    counts = {"tests": str(len(result.checks)), "failures": str(result.summary["expectations"]["failed"])}
    root = etree.Element("testsuites", counts)
    suite = etree.SubElement(root, "testsuite", {"name": plan.name, **counts, "errors": "0", "skipped": "0"})
    for check in result.checks:
        where = f"line {check.line} " if check.line else ""
        name = f"{where}at {iso(check.time, plan.zone)}: {check.expected}"
        case = etree.SubElement(suite, "testcase", classname=plan.name, name=name)
        if check.line:
            case.set("line", str(check.line))
        if not check.passed:
            failure = etree.SubElement(case, "failure", message=f"seen: {check.seen}", type=check.kind)
            failure.text = f"expected: {check.expected}\nseen: {check.seen}"
    return etree.tostring(root, xml_declaration=True, encoding="UTF-8", pretty_print=True)
