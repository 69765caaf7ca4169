"""An answer, in a terminal and at the head of a page."""

from testbed.analysis.answer import Answer
from testbed.report.document import Document
from testbed.report.terminal import folded

_ROOMY = 11
"""The most lines that an answer is spaced out to, which leaves a screen of 15 room for the notes on the file."""


def answer_text(answer: Answer) -> str:
    """The title, the findings with their sizes indented, and then what they rest on."""
    findings = [
        folded(part, indent)
        for finding in answer.findings
        for part, indent in ((finding.claim, ""), (finding.size, "  "))
        if part
    ]
    remarks = [folded(remark) for remark in (*answer.basis, *answer.cautions)]
    blocks = ["\n".join(lines) for lines in ([folded(answer.title)], findings, remarks) if lines]
    spaced = "\n\n".join(blocks)
    return spaced if len(spaced.splitlines()) <= _ROOMY else "\n".join(blocks)


def answer_page(answer: Answer) -> Document:
    """A page that opens with the answer."""
    return Document(answer.title).findings(answer.findings).text(*answer.basis, *answer.cautions)
