"""Matching labels against those that a model knows, although they may be written differently."""

import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from elmctl.tables.notation import MISSING_AMONG_NUMBERS, label_key

UNSEEN = -1  # the code of a label that matches none of the known ones
DIGIT_BY_BOOLEAN = {"true": "1", "false": "0"}
_MAX_PADDED_WIDTH = 8  # of a number with leading zeros, among the listed spellings of a label


def match_labels(names: Sequence[str], known: Sequence[str]) -> list[int]:
    """Return the index in `known` of each label in `names`, or UNSEEN if it has no match.

    An exact match comes first, then another notation of the same label (`3.0` for `3`), and then
    what another program may have made of it (`7` for `007`), if only one known label fits that.
    """
    # Labels from arrays may include both "1" and "1.0", which only an exact match tells apart.
    code_by_name = {name: code for code, name in enumerate(known)}
    code_by_key = {label_key(name): code for code, name in enumerate(known)}
    loose_keys = [_loose_key(name) for name in known]
    loose_key_counts = Counter(loose_keys)
    code_by_loose_key = {
        key: code for code, key in enumerate(loose_keys) if loose_key_counts[key] == 1
    }

    codes = []
    for name in names:
        if name in code_by_name:
            codes.append(code_by_name[name])
        elif label_key(name) in code_by_key:
            codes.append(code_by_key[label_key(name)])
        else:
            codes.append(code_by_loose_key.get(_loose_key(name), UNSEEN))
    return codes


def _loose_key(label: str) -> str:
    """Return a form of a label that stays the same when another program saves the file again.

    A spreadsheet saves `007` as `7`, a database saves `true` as `1`, and some files add a dot.
    """
    key = label_key(label.removesuffix(".") or label)
    if key.isdigit():
        return key.lstrip("0") or "0"
    return DIGIT_BY_BOOLEAN.get(key.lower(), key)


def codes_by_spelling(
    labels: Sequence[str], missing_words: Sequence[str], with_variants: bool = True
) -> dict[str, int]:
    """Return a table for an exported model, from each text that it knows to a label's position.

    The words for a missing cell get the position after the last label. `with_variants` adds the
    common spellings of each label, such as "007" and "7.0" for "7".
    """
    codes = dict.fromkeys(sorted({*MISSING_AMONG_NUMBERS, *missing_words}), len(labels))
    variants: set[str] = set()
    for label in labels if with_variants else ():
        variants |= spellings(label)
    # A label that the model knows wins over a word for a missing cell, but a variant does not.
    texts = [*sorted(variants - codes.keys()), *labels]
    return codes | dict(zip(texts, match_labels(texts, labels), strict=True))


def spellings(label: str) -> set[str]:
    """Return the common ways in which a file may spell a label: `1` gives `1.0`, `01`, `True`, ...

    An exported model can only look texts up in a fixed list, so it needs the spellings that
    `match_labels` would recognise written out.
    """
    key = label_key(label)
    loose_key = _loose_key(label)
    variants = {label, key, loose_key, unicodedata.normalize("NFD", label)}
    if re.fullmatch("-?[0-9]+", loose_key):
        for digits in (key, loose_key, f"+{loose_key}"):
            variants |= {digits + decimals for decimals in ("", ".0", ".00", ",0")}
        variants |= {loose_key.zfill(width) for width in range(_MAX_PADDED_WIDTH + 1)}
    for word, digit in DIGIT_BY_BOOLEAN.items():
        if digit == loose_key:
            variants |= {word, word.title(), word.upper()}
    return variants | {f"{text}." for text in variants}
