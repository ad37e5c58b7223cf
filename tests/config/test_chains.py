import pytest

from collaparte import InputError, Registry, load_chain


def test_every_bundled_chain_loads():
    names = Registry().chains
    assert {"hsmm", "tempo-hmm", "midi"} <= names.keys()
    assert all(load_chain(name).renderers for name in names)


def test_what_is_left_out_comes_from_the_default():
    chain = load_chain({"follower": {"beam": 50}})
    assert (chain.follower.plugin.name, chain.follower.options.beam) == ("auto", 50)
    assert chain.timing.plugin.name == "coupled"


def test_a_file_extends_another_and_its_paths_are_relative_to_it(tmp_path):
    (tmp_path / "base.toml").write_text('score = "a.mid"\n[timing]\npull = 0.5\n')
    (tmp_path / "mine.toml").write_text('extends = "base.toml"\n[timing]\ncoupling = 1\n')
    chain = load_chain(tmp_path / "mine.toml")
    assert (chain.timing.options.pull, chain.timing.options.coupling) == (0.5, 1.0)
    assert chain.piece["score"] == tmp_path / "a.mid"


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"folower": "hsmm"}, "folower: there is no such key. Did you mean 'follower'"),
        ({"follower": "hsm"}, "follower: there is no follower 'hsm'. Did you mean 'hsmm'"),
        ({"follower": {"baem": 5}}, "follower.baem: there is no such option. Did you mean 'beam'"),
        ({"follower": {"beam": 5}}, "follower.beam: expected a whole number from 20 to 500, not 5"),
        ({"follower": {"jumps": "no"}}, "expected true or false"),
        ({"timing": {"pull": float("nan")}}, "timing.pull: expected a number"),
        ({"features": ["wavelet"]}, "'auto' needs the feature 'notes'. Add 'notes' ahead of it"),
        ({"features": ["wavelet"], "follower": "midi"}, "'wavelet' takes audio input"),
        ({"follower": []}, "exactly one"),
        ({"version": 2}, "reads chains of version 1, not 2"),
    ],
)
def test_a_wrong_chain_is_refused_with_its_cause(table, message):
    with pytest.raises(InputError, match=message):
        load_chain(table)


def test_chains_that_extend_each_other_are_refused(tmp_path):
    (tmp_path / "a.toml").write_text('extends = "a.toml"')
    with pytest.raises(InputError, match="circle"):
        load_chain(tmp_path / "a.toml")


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_chain_saved_on_windows(tmp_path, encoding):
    (tmp_path / "a.toml").write_bytes('solo = "Flûte"\r\ntempo = 90\r\n'.encode(encoding))
    assert load_chain(tmp_path / "a.toml").piece == {"solo": "Flûte", "tempo": 90}


def test_names_match_in_any_letter_case():
    assert load_chain("Tempo-HMM").follower.plugin.name == "tempo-hmm"
    chain = load_chain({"extends": "HSMM", "follower": {"name": "Hsmm", "beam": 50}, "renderers": ["MIDI"]})
    assert (chain.follower.plugin.name, chain.follower.options.beam, chain.renderers[0].plugin.name) == (
        "hsmm",
        50,
        "midi",
    )


@pytest.mark.parametrize(
    ("text", "page", "key", "value"),
    [
        ('solo = "Flöte"', "cp1252", "solo", "Flöte"),
        ('solo = "Flute"  # Привет', "cp1251", "solo", "Flute"),
        ('score = "Dvořák.mid"', "cp1250", "score", "Dvořák.mid"),
        ('score = "Песня.mid"', "cp1251", "score", "Песня.mid"),
    ],
)
def test_a_code_page_is_read_where_it_is_beyond_doubt(tmp_path, text, page, key, value):
    (tmp_path / value).touch()
    (tmp_path / "chain.toml").write_bytes(text.encode(page))
    assert str(load_chain(tmp_path / "chain.toml").piece[key]).endswith(value)


def test_a_doubtful_code_page_is_refused_with_its_line(tmp_path, monkeypatch):
    monkeypatch.setattr("locale.getencoding", lambda: "UTF-8")
    (tmp_path / "chain.toml").write_bytes('version = 1\nsolo = "Première"'.encode("cp1252"))
    with pytest.raises(InputError, match="line 2"):
        load_chain(tmp_path / "chain.toml")
    monkeypatch.setattr("locale.getencoding", lambda: "cp1252")
    assert load_chain(tmp_path / "chain.toml").piece["solo"] == "Première"
