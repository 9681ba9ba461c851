import pytest

from edge.settings import load_settings
from hal.errors import InputError

TEXT = '# Zoë\n[node]\nname = "bed-2"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_any_editors_file_is_read(tmp_path, encoding, end):
    (path := tmp_path / "a.toml").write_bytes(TEXT.replace("\n", end).encode(encoding))
    assert load_settings(path).node.name == "bed-2"


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (" \n", "the file is empty"),
        (f"```toml\n{TEXT}```\n", "Delete the ```"),
        ('[mqtt]\npassword =\xa0"hunter2"\n', "no-break"),
        ("[mqtt]\npassword = \u201chunter2\u201d\n", "curly quotes"),
        ("[mqtt]\npassword = hunter2", "needs quotes"),
        ("[source]\nemulate = True\n", "lower case"),
        ("[source]\nspeed = 1,5\n", "decimal point"),
        ('[node]\ndata_dir = "C:\\data"\n', "single quotes"),
    ],
)
def test_a_slip_is_named_without_showing_the_line(tmp_path, text, said):
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=said) as caught:
        load_settings(path)
    assert "hunter2" not in str(caught.value)


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (TEXT + "#" * 300_000, "too large"),
        ("a = " + "[" * 5000 + "]" * 5000, "nested"),
        ("a = " + "{a = " * 100 + "1" + "}" * 100, "nested"),
        ("a." * 100_000 + "a = 1", "nested"),
        ("[source]\nseed = " + "9" * 5000, "thousands of digits"),
        ("[source]\nspeed = " + "9" * 400, "source.speed: found a very long number"),
        ("[node]\nname = 0x" + "f" * 5000, "node.name: found a very long number"),
        ("[source]\nspeed = '" + "x" * 5000 + "'", "source.speed: found 'xxx"),
        ("[node]\ndata_dir = '~nobody-of-that-name/data'", "node.data_dir: it starts with ~"),
    ],
    ids=lambda value: value[:20],
)
def test_an_absurd_file_gets_one_short_line(tmp_path, text, said):
    (path := tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=said) as caught:
        load_settings(path)
    assert len(str(caught.value)) < len(str(path)) + 200


@pytest.mark.parametrize(
    "name", ["Bed\xa01", "Sam \U0001f468\u200d\U0001f469\u200d\U0001f467", "\u5e8a\u30001", "\U0001fae9"]
)
def test_a_name_may_have_any_space_or_emoji(tmp_path, name):
    channels = f'channels = [{{name = "{name}", role = "bcg", input = 0}}]'
    text = f'[homeassistant]\nname = "{name}"\narea = "{name}"\n[source]\ndriver = "ads1x15"\n{channels}'
    (path := tmp_path / "a.toml").write_text(text, "utf-8")
    settings = load_settings(path)
    assert settings.homeassistant.name == settings.source.channels[0].name == name


@pytest.mark.parametrize("escaped", [r"\u200d", r"a\u2028b", r"a\u001bb", r"a\u202eb"])
def test_a_name_must_be_one_visible_line(tmp_path, escaped):
    (path := tmp_path / "a.toml").write_text(f'[homeassistant]\nname = "{escaped}"')
    with pytest.raises(InputError, match="one line"):
        load_settings(path)
