import pickle

import pytest

import drsr_backtest as drsr
from drsr_backtest.lineup.lineup import load_lineup
from drsr_backtest.strategies.classic_dro import CLASSIC_DRO_SLOW_ASSETS


@pytest.fixture
def written(tmp_path):
    def write(text, name="lineup.toml"):
        (tmp_path / name).write_text(text)
        return load_lineup(str(tmp_path / name))

    return write


def settings(lineup):
    return {name: strategy.settings for name, strategy in lineup.build().items()}


def test_the_default_line_up_has_the_defaults_of_python():
    assert list(settings(load_lineup("default")).items()) == [
        ("drsr", drsr.DRSR().settings),
        ("drsr-residual", drsr.DRSR(residual_risk=True).settings),
        ("saa", drsr.SAA().settings),
        ("classic-dro", drsr.ClassicDRO().settings),
        ("equal-weight", {}),
        ("drsr-adaptive", drsr.DRSR.adaptive().settings),
        ("min-variance", drsr.MinVariance().settings),
    ]


def test_the_paper_line_up_has_the_papers_settings():
    loss = {"loss": {"slopes": [1, 0.5], "intercepts": [-0.5, 2]}, "level": 1}
    ambiguity = {"bounds": {"kind": "split", "splits": 3}, "support": {"radius": 3}}
    assert settings(load_lineup("paper")) == {
        "drsr": drsr.DRSR(**loss, **ambiguity).settings,
        "saa": drsr.SAA(**loss).settings,
        "classic-dro": drsr.ClassicDRO(**loss, **ambiguity).settings,
    }


def test_a_table_without_a_model_is_drsr_unless_its_name_is_a_model(written):
    built = written("[mine]\ndegree = 1\n[saa]\n[equal-weight]").build()
    assert [type(strategy) for strategy in built.values()] == [drsr.DRSR, drsr.SAA, drsr.EqualWeight]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[a]\ndegre = 2", "Strategy 'a': Unknown key 'degre'. Did you mean 'degree'"),
        ('[a]\nmodle = "saa"', "Unknown key 'modle'. Did you mean 'model'"),
        ('[a]\nmodel = "saa"\nbounds = "split"', "Unknown key 'bounds'"),
        ('[a]\nmodel = "equal-weight"\nmax_weight = 1', "has no settings"),
        ('[a]\nmodel = "classic_dro"', "Did you mean 'classic-dro'"),
        ("[a]\nmodel = 3", "model should be text"),
        ('model = "drsr"', "under one heading"),
        ('[[a]]\nmodel = "drsr"', "under one heading"),
        ('[q-0.9]\nmodel = "drsr"', r'\["q-0.9"\]'),
        ("# nothing", "holds no strategy"),
        ("[a]\n[a]", "not valid TOML"),
    ],
)
def test_mistakes_are_named(written, text, message):
    with pytest.raises(drsr.InputError, match=message):
        written(text).build()


def test_wrong_files_are_named(written):
    with pytest.raises(drsr.InputError, match="Did you mean 'paper'"):
        load_lineup("papers")
    with pytest.raises(drsr.InputError, match='model = "mine:MyStrategy"'):
        written("import numpy", "mine.py")


def test_only_keeps_the_order_asked_for():
    lineup = load_lineup("default")
    assert list(lineup.only(["saa", "drsr", "saa"]).tables) == ["saa", "drsr"]
    with pytest.raises(drsr.InputError, match="Did you mean 'saa'"):
        lineup.only(["sa"])
    with pytest.raises(drsr.InputError, match="No strategy is named"):
        lineup.only([])


def test_vary_sets_a_key_wherever_the_model_has_it():
    lineup = load_lineup("default")
    varied = settings(pickle.loads(pickle.dumps(lineup.vary("bounds.z", 2).vary("loss.q", 0.6))))
    assert varied["drsr-residual"] == drsr.DRSR(residual_risk=True, bounds={"z": 2}, loss={"q": 0.6}).settings
    assert varied["saa"] == drsr.SAA(loss={"q": 0.6}).settings
    assert varied["equal-weight"] == {}
    assert lineup == load_lineup("default")


def test_vary_keeps_the_other_keys_unless_the_kind_changes(written):
    lineup = written('[a]\nbounds = { kind = "bootstrap", draws = 50 }\nmax_weight = { "VOD.L" = 0.2, B = 0.3 }')
    assert settings(lineup.vary("bounds.coverage", 0.9))["a"]["bounds"]["draws"] == 50
    assert settings(lineup.vary("bounds.kind", "bootstrap")) == settings(lineup)
    assert settings(lineup.vary("bounds.kind", "split"))["a"]["bounds"] == {"kind": "split", "splits": 3}
    assert settings(lineup.vary("max_weight.VOD.L", 0.5))["a"]["max_weight"] == {"VOD.L": 0.5, "B": 0.3}
    assert settings(lineup.vary("support.radius", 4))["a"]["support"]["radius"] == 4


@pytest.mark.parametrize(("key", "hint"), [("loss.qq", "'loss.q'"), ("bounds.splits", "bounds"), ("degre", "'degree'")])
def test_vary_refuses_a_key_that_no_model_has(key, hint):
    with pytest.raises(drsr.InputError, match=f"No strategy of the line-up has the key.*{hint}"):
        load_lineup("default").vary(key, 1)


def test_only_the_untouched_default_drops_classic_dro(written):
    default, many = load_lineup("default"), CLASSIC_DRO_SLOW_ASSETS + 1
    suited, notices = default.suited_to(many)
    assert list(suited.tables) == ["drsr", "drsr-residual", "saa", "equal-weight", "drsr-adaptive", "min-variance"]
    assert "--only" in notices[0]
    assert default.suited_to(many - 1) == (default, ())
    for chosen in (default.only(default.tables), load_lineup("paper"), written("[classic-dro]", "default.toml")):
        assert chosen.suited_to(many) == (chosen, ())


def test_a_table_named_like_a_later_model_stays_drsr_and_says_so(tmp_path):
    (tmp_path / "stored.toml").write_text("[min-variance]\ndegree = 1")
    with pytest.warns(UserWarning, match='model = "min-variance"') as caught:
        assert repr(drsr.load_lineup(tmp_path / "stored.toml")["min-variance"]) == "DRSR(degree=1)"
    assert caught[0].message.args[0].code == "table-runs-drsr"


def test_an_entry_point_named_like_a_later_model_stays_the_users(tmp_path, monkeypatch):
    (tmp_path / "theirs-1.dist-info").mkdir()
    (tmp_path / "theirs-1.dist-info/METADATA").write_text("Name: theirs\nVersion: 1")
    entry = "[drsr_backtest.strategies]\nmin-variance = their_variance:least"
    (tmp_path / "theirs-1.dist-info/entry_points.txt").write_text(entry)
    (tmp_path / "their_variance.py").write_text("def least(window): return 'theirs'")
    (tmp_path / "stored.toml").write_text('[mine]\nmodel = "min-variance"')
    monkeypatch.syspath_prepend(tmp_path)
    with pytest.warns(UserWarning, match="their_variance:least") as caught:
        assert drsr.load_lineup(tmp_path / "stored.toml")["mine"].allocate(None) == "theirs"
    assert caught[0].message.args[0].code == "installed-namesake"
    assert type(drsr.load_lineup("default")["min-variance"]) is drsr.MinVariance
