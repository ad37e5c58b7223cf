import pytest

from collaparte import InputError, Registry, load_chain


def test_every_bundled_chain_loads():
    names = Registry().chains
    assert {"hsmm", "tempo-hmm", "midi"} <= names.keys()
    assert all(load_chain(name).renderers for name in names)


def test_what_is_left_out_comes_from_the_default():
    chain = load_chain({"follower": {"beam": 50}})
    assert (chain.follower.plugin.name, chain.follower.options.beam) == ("hsmm", 50)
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
        ({"features": ["wavelet"]}, "'hsmm' needs the feature 'notes'. Add 'notes' ahead of it"),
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
