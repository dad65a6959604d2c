from outlook_support import admissions, long

import harness


def test_a_backtest_says_that_it_scores_a_total_beside_its_parts(folder):
    wide = admissions(periods=8)
    options = {
        "data": long(wide.assign(Utopia=wide.sum(axis=1))),
        "submissions": "ref-naive",
        "baseline": "ref-naive",
        "horizons": "1",
        "jobs": 0,
    }
    text = " ".join(harness.backtest(**options).attrs["text"].split())
    assert "Utopia is the sum of other series" in text
    assert "add --exclude location=Utopia" in text
    assert "is the sum" not in harness.backtest(**options, exclude="location=Utopia").attrs["text"]
