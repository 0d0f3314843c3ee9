import codecs
import json

import pytest

from sojourn import limits
from sojourn.api.json_body import parse
from sojourn.errors import InvalidRequest, LimitExceeded, MalformedBody

DATA = {"name": "café: 1 µs 😀", "list": [1, 2.5, {"a": None, "b": [True]}], "empty": {}}


@pytest.mark.parametrize("escaped", [False, True])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_every_unicode_encoding_is_read(encoding, mark, escaped):
    assert parse((mark + json.dumps(DATA, ensure_ascii=escaped)).encode(encoding)) == DATA


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (b"", "empty"),
        (b" \r\n", "empty"),
        (codecs.BOM_UTF8, "empty"),
        (b'{"a": 1,\n "b": }', "line 2, column 7"),
        (b"{'a': 1}", "line 1, column 2"),
        (b'{"a": 1} {"a": 2}', "line 1, column 10"),
        (b"arrival_rate=1", "line 1, column 1"),
        (b'{"a": NaN}', "NaN at line 1, column 7"),
        (b'{"a": Infinity}', "Infinity at line 1, column 7"),
        (b'{"a": [-Infinity]}', "Infinity at line 1"),
        (rb'{"a": "\ud800"}', "surrogate"),
        (rb'{"\udc00": 1}', "surrogate"),
        (b'{"a": "\xed\xa0\x80"}', "UTF-8 at byte 7"),
        (b'{"a": "caf\xe9"}', "UTF-8 at byte 10"),
        (codecs.BOM_UTF16_LE + b"{\x00}", "UTF-16"),
        (b"[1e999, oops]", "too large"),
        (b"1e999", "too large"),
    ],
)
def test_what_is_not_json_is_refused_with_its_place(body, words):
    with pytest.raises(MalformedBody, match=words):
        parse(body)


@pytest.mark.parametrize(
    ("body", "pointer", "words"),
    [
        (b'{"a": 1, "a": 1}', "/a", "repeated"),
        (rb'{"a": 1, "\u0061": 2}', "/a", "repeated"),
        (b'{"a": {"b": 1}, "a": 2}', "/a", "repeated"),
        (b'{"a": [0, {"b/~": 1, "c": "x:y", "b/~": 2}]}', "/a/1/b~1~0", "repeated"),
        (b'{"a": {"b": 1e999}}', "/a/b", "too large"),
        (b'{"a": [1, -' + b"9" * 5000 + b"]}", "/a/1", "too large"),
        (rb'{"a": {"b": 1e999}, "\ud800": 1}', "/a/b", "too large"),
    ],
)
def test_what_would_be_misread_is_refused_with_its_pointer(body, pointer, words):
    with pytest.raises(InvalidRequest, match=words) as refusal:
        parse(body)
    assert refusal.value.errors[0]["pointer"] == pointer


def test_the_same_key_in_two_objects_and_colons_in_strings_are_fine():
    assert parse(b'{"a": {"a": "1:2"}, "b:": {"a": "[[["}}') == {"a": {"a": "1:2"}, "b:": {"a": "[[["}}


@pytest.mark.parametrize(("opening", "closing"), [(b"[", b"]"), (b'{"a":', b"}"), (b'{":":', b"}")])
def test_nesting_is_limited(opening, closing):
    def nested(depth):
        return b'{"top":' + opening * (depth - 1) + b"1" + closing * (depth - 1) + b"}"

    assert parse(nested(limits.NESTING))
    for depth in (limits.NESTING + 1, 900, 50_000):
        with pytest.raises(LimitExceeded, match="nesting"):
            parse(nested(depth))


@pytest.mark.parametrize(
    ("item", "count", "name"),
    [(b"0,", limits.JSON_VALUES, "JSON values"), (b"{},", limits.JSON_STRUCTURE, "objects, arrays")],
)
def test_swarms_of_tiny_values_are_refused_before_parsing(item, count, name):
    with pytest.raises(LimitExceeded, match=name):
        parse(b"[" + item * count)  # not even JSON, which a parser would have said


@pytest.mark.parametrize("template", [b'{"a": "%s"}', b'{"%s": 1}', b'{"a": [1, "%s"]}', b'{"%s": 1e999}'])
def test_a_long_string_is_refused_and_not_echoed(template):
    with pytest.raises(LimitExceeded, match="limit on a string") as refusal:
        parse(template % (b"x" * (limits.JSON_STRING + 1)))
    assert "xxx" not in str(refusal.value.problem())
