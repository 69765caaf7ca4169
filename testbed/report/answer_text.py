"""An answer, in a terminal and at the head of a page."""

from testbed.analysis.answer import Answer
from testbed.report.document import Document
from testbed.report.terminal import folded


def answer_text(answer: Answer) -> str:
    """The title, the findings with their sizes indented, and then what they rest on."""
    findings = [
        folded(part, indent)
        for finding in answer.findings
        for part, indent in ((finding.claim, ""), (finding.size, "  "))
        if part
    ]
    remarks = [folded(remark) for remark in (*answer.basis, *answer.cautions)]
    return "\n\n".join("\n".join(lines) for lines in ([folded(answer.title)], findings, remarks) if lines)


def answer_page(answer: Answer) -> Document:
    """A page that opens with the answer."""
    return Document(answer.title).findings(answer.findings).text(*answer.basis, *answer.cautions)
