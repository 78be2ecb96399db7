"""A program may record anything in a bank, and the commands still take it."""

import random

import numpy as np

from filters import Bank, InputError, Pose, evaluate_bank, save_bank
from filters.arrays.spec import load_array
from filters.bank.array_tags import array_tags
from filters.bank.provenance import array_record, credit, describe

ODD = [None, True, 5, 1e308, float("nan"), "", "a\x1b[2J\0", [], [1], ["a"] * 4, [[1]] * 4, {}]


def bank_with(made):
    return Bank(np.ones((1, 2, 4, 8), np.float32), np.array([Pose()]), 8000, made)


def records(rng):
    """A whole record, with one value replaced."""
    array = load_array(rng.choice(["ambeo", "ema:4:0.1", "ambix:1"])).describe()
    hrtf = {"name": "A head", "licence": "CC0", "file": "gone.sofa"}
    made = {"array": array, "hrtf": hrtf, "settings": {"beta": 1}, "excluded": [1], "method": "ls"}
    part = rng.choice([made, array, array, hrtf])
    part[rng.choice(list(part))] = rng.choice(ODD)
    return made


def test_any_record_is_described_and_tagged(tmp_path):
    (tmp_path / "a.bank").touch()
    rng = random.Random(0)
    for _ in range(1000):
        bank = bank_with(records(rng))
        lines = describe(bank, tmp_path / "a.bank").split("\n")
        assert "4 channels" in lines[1]
        assert all(text.isprintable() for text in (*lines, *credit(bank)))
        assert all(isinstance(tag, str) for tag in array_tags(array_record(bank)).values())


def test_any_record_is_measured_or_refused_in_words(head):
    rng, outcomes = random.Random(1), set()
    for _ in range(60):
        try:
            found = evaluate_bank(bank_with(records(rng)), hrtf=head).mean()
            outcomes.add(bool(np.isfinite(found["smr_error_db"])))
        except InputError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_names_in_place_of_records_count_as_not_recorded(binaurald, tmp_path):
    save_bank(bank_with({"array": "mine", "hrtf": "KU100", "settings": [1]}), tmp_path / "a.bank")
    assert "HRTF          not recorded" in binaurald("info", tmp_path / "a.bank").stdout
    binaurald("export", tmp_path / "a.bank", "-o", tmp_path / "a.sofa")
    error = binaurald("evaluate", tmp_path / "a.bank", "--array", "ambeo", code=2).stderr
    assert "it records no HRTF" in error
