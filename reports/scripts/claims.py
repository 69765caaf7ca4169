"""Tie a finding that a report states in prose to a condition on the results.

A script builds all of its text before it saves anything, so a false sentence leaves the page and its figures as they were.
"""

import numpy as np


class FalseClaim(SystemExit):
    """The results do not support a sentence. Uncaught, it ends the script with its message and exit status 1."""


def claim(text, *conditions):
    """Return the text if every condition holds, and otherwise stop the script.

    A condition is a truth value, or an array, series, table or list of them, which must all be true. An empty one does not
    hold, since a selection that matches nothing supports nothing. Numbers are refused: any rate but zero would pass.
    """
    if not conditions:
        raise TypeError(f"This claim has no condition: {text}")
    for position, condition in enumerate(conditions, start=1):
        values = np.asarray(condition)
        if values.size == 0:
            fault = "selects no results"
        elif values.dtype != bool:
            raise TypeError(
                f"Condition {position} holds {values.dtype} values, not truth values, in this claim: {text}"
            )
        elif not values.all():
            fault = "is false"
        else:
            continue
        raise FalseClaim(
            f"The results do not support this sentence (condition {position} of {len(conditions)} {fault}):\n"
            f"  {text.strip()}\nCorrect the sentence together with its conditions."
        )
    return text


def paragraph(*sentences):
    """Join sentences, so that each can be a claim of its own."""
    return " ".join(sentences)


def span(rates):
    """The least and the greatest of some rates, in whole percent."""
    low, high = (f"{100 * rate:.0f}" for rate in (rates.min(), rates.max()))
    return f"{low}%" if low == high else f"{low} to {high}%"
