import json
from pathlib import Path

import pytest

PROBLEMS = Path(__file__).parents[1] / "problems"


def test_the_answer_as_json(cli):
    answer = json.loads(cli("solve", PROBLEMS / "five-stocks-expectile.json", "--json").stdout)
    assert (answer["status"], answer["order"]) == ("certified", 1)
    assert [answer["risk"], answer["lower_bound"]] == pytest.approx([0.0293015] * 2, abs=1e-6)
    assert answer["weights"]["AAPL"] == pytest.approx(0.4016, abs=1e-3)
    assert len(answer["worst_case"]["points"][0]) == 4
    assert sum(answer["worst_case"]["probabilities"]) == pytest.approx(1)


def test_the_readable_answer(cli):
    ran = cli("solve", PROBLEMS / "cube-order-two.json", "--max-order", 1)
    assert "set max_order to 2" in ran.stderr
    words = ran.stdout.split()
    assert words[1] == "bounded:"
    assert float(words[words.index("Risk") + 1]) == pytest.approx(2.29618, abs=1e-5)


def test_a_tolerance_stops_at_the_first_order_that_meets_it(cli):
    # Orders 1, 2 and 3 give 1.5, 1.0114 and 1.0015, where the truth is 1.
    answer = json.loads(cli("solve", PROBLEMS / "cube-degenerate.json", "--json", "--tolerance", 0.02).stdout)
    assert (answer["status"], answer["order"]) == ("bounded", 2)
    assert 0.98 * answer["risk"] <= answer["lower_bound"] <= 1
    assert "--tolerance should be less than 1" in cli("solve", PROBLEMS / "scarf.json", "--tolerance", 5).stderr


@pytest.mark.parametrize(("name", "message"), [("empty-set", "ambiguity set is empty"), ("absent", "Cannot read")])
def test_bad_input_exits_with_2(cli, name, message):
    done = cli("solve", PROBLEMS / f"{name}.json")
    assert (done.returncode, done.stdout) == (2, "")
    assert message in done.stderr
    assert "Traceback" not in done.stderr
