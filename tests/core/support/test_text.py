import tomllib
import warnings

import pytest
import tomli_w
from hypothesis import given
from hypothesis import strategies as st

from conesplit import InputError
from conesplit.plugin import parse_assignments, read_text, read_toml, unknown
from conesplit.support.toml import parse_toml


def test_only_a_guessed_code_page_gets_a_notice(tmp_path):
    (path := tmp_path / "file").write_bytes("1\r\ncafé\r\n".encode("cp1252"))
    with pytest.warns(UserWarning, match="file, line 2: not UTF-8, so read as Windows-1252"):
        assert read_text(path) == "1\ncafé\n"
    for encoding in "utf-8", "utf-8-sig", "utf-16", "utf-16-le":
        path.write_bytes("1\ncafé\n".encode(encoding))
        with warnings.catch_warnings(action="error"):
            assert read_text(path, verbatim=True) == "1\ncafé\n"


def test_a_stray_byte_does_not_garble_the_rest(tmp_path):
    (path := tmp_path / "file").write_bytes(b"Zo\xeb " + "données \u22121".encode())
    with pytest.warns(UserWarning, match="line 1"):
        assert read_text(path) == "Zoë données -1"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("x = 1\n" + "a." * 10**5 + "a = 1\n", "line 2: .* at most 64 deep"),
        ("x = '''\n'''\n[" + '"a" . ' * 10**5 + "a]\n", "line 3: .* at most 64 deep"),
        ("x = {" + "'a'." * 10**5 + "a = 1}\n", "line 1: .* at most 64 deep"),
        (f"[{'a.' * 40}a]\n{'a.' * 40}a = 1\n", "at most 64 deep"),
        ("x = " + "[" * 100 + "]" * 100 + "\n", "at most 64 deep"),
        ("x = " + "{a = " * 10**4 + "\n", "at most 64 deep"),
        ("a" * 10**6 + " = 1\n", "longer than 256"),
        (f'x = [{{ "{"a" * 300}" = 1 }}]\n', "longer than 256"),
        (f"[{'a' * 10**5}]\n" * 2, "not valid TOML"),
        ('x = """' + '\\"""' * 10**5 + "\n", "not valid TOML"),
    ],
)
def test_outsize_keys_are_refused_briefly(tmp_path, text, cause):
    (path := tmp_path / "file.toml").write_text(text)
    with pytest.raises(InputError, match=cause) as caught:
        read_toml(path)
    assert caught.value.path == path
    assert len(caught.value.cause) < 300


def test_an_assignment_too_deep_for_toml_is_text():
    value = "{" + "a." * 1000 + "a = 1}"
    assert parse_assignments([f"x={value}"]) == {"x": value}


PIECES = st.sampled_from(["'", '"', "\\", "#", "\n", "\u3000", "\u2212", "a." * 70])


@given(st.lists(st.lists(PIECES).map("".join)), st.booleans())
def test_strings_and_comments_are_left_as_written(strings, multiline):
    text = tomli_w.dumps({"x": strings}, multiline_strings=multiline)
    text += f"# it's {'a.' * 70}\ny = ['\u3000\\', '''it's\u3000'''']\n"
    assert parse_toml(f"{text}z\xa0= \u22121") == tomllib.loads(text) | {"z": -1}


def test_errors_spell_out_control_characters():
    error = InputError("in\x1b[31m\x9b\u202e\n", "a\u3000b\x07")
    assert str(error) == "a\u3000b\\x07: in\\x1b[31m\\x9b\\u202e\\n"
    assert unknown("column", "z" * 10**6, ["\x1b"]).cause.endswith("z...'; known: \\x1b")
