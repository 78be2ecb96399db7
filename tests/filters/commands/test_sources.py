"""What is passed on names no folder, and ``evaluate`` still finds what a bank was made from."""

import json
import os
import shutil

import ellipsoid
import netCDF4
import numpy as np
import pytest

from filters import evaluate_bank, open_bank, save_bank
from filters.geometry.sphere import spiral

QUICK = ["--method", "bsm", "--orientations", "front", "--rate", "8000", "--taps", "64"]
OWNER = "erika-mustermann"


@pytest.fixture(scope="module")
def home(binaurald, data, tmp_path_factory):
    """The designer's: sets/ has an HRTF and a measured array, and a.bank is made from them."""
    home = tmp_path_factory.mktemp("home") / OWNER
    (sets := home / "sets").mkdir(parents=True)
    shutil.copy(data / "hrtf" / "sparse_38.sofa", sets / "ears.sofa")
    irs = ellipsoid.responses(spiral(6), spiral(60))
    ellipsoid.write_sofa(sets / "glasses.sofa", irs, spiral(60))
    sources = ["--array", "glasses.sofa", "--hrtf", "ears.sofa"]
    binaurald("design", *sources, "-o", home / "a.bank", *QUICK, cwd=sets)
    return home


@pytest.fixture(scope="module")
def means(binaurald):
    return lambda *words, **options: json.loads(
        binaurald("evaluate", "--json", *words, **options).stdout
    )[0]["mean"]


@pytest.fixture(scope="module")
def wanted(means, home):
    sources = ["--array", home / "sets/glasses.sofa", "--hrtf", home / "sets/ears.sofa"]
    return means(home / "a.bank", *sources)


@pytest.fixture
def elsewhere(home, tmp_path):
    """Options that run a command as someone who got only the bank, in got/."""
    (tmp_path / "got").mkdir()
    shutil.copy(home / "a.bank", tmp_path / "got")
    return {"cwd": tmp_path, "env": os.environ | {"XDG_STATE_HOME": str(tmp_path / "state")}}


def test_no_bank_export_or_report_names_a_folder(binaurald, home):
    (home / "ring.csv").write_text("x,y,z\n0.04,0,0\n0,0.04,0\n-0.04,0,0\n0,-0.04,0\n")
    for name, array in (("b", home / "ring.csv"), ("c", f"omni:{home}/ring.csv")):
        binaurald("design", "--array", array, "-o", home / f"{name}.bank", *QUICK)
    binaurald("export", home / "a.bank", "-o", home / "a.sofa")
    binaurald("export", home / "a.bank", "--format", "ssr", "-o", home / OWNER)
    binaurald("export", home / "a.bank", "--format", "jconvolver", "-o", home / "j")
    binaurald("import", home / OWNER, "-o", home / "d.bank")
    shutil.copy(home / "a.bank", home / "j")
    binaurald("evaluate", home / "a.bank", home / "j/a.bank", "--report", home / "a.html")
    files = [path for path in home.rglob("*") if path.is_file()]
    assert [path.name for path in files if OWNER.encode() in path.read_bytes()] == []
    assert ">a.bank (2)<" in (home / "a.html").read_text()


def test_the_designer_needs_no_flags_wherever_the_bank_is(means, wanted, elsewhere):
    assert means("got/a.bank", cwd=elsewhere["cwd"]) == wanted


def test_others_are_told_the_flag_or_have_the_files_at_hand(
    binaurald, means, wanted, home, elsewhere, tmp_path
):
    error = binaurald("evaluate", "got/a.bank", code=2, **elsewhere).stderr
    assert error.endswith("file glasses.sofa, found it nowhere; name it with --array\n")
    shutil.copy(home / "sets/glasses.sofa", tmp_path / "got")
    (tmp_path / "got/ears.sofa").write_text("Another file of that name")
    error = binaurald("evaluate", "got/a.bank", code=2, **elsewhere).stderr
    assert error.endswith("file ears.sofa, found it nowhere; name it with --hrtf\n")
    shutil.copy(home / "sets/ears.sofa", tmp_path)
    assert means("got/a.bank", **elsewhere) == wanted


def test_a_sofa_export_has_the_capsules_without_the_arrays_file(binaurald, elsewhere, tmp_path):
    binaurald("export", "got/a.bank", "-o", "a.sofa", **elsewhere)
    with netCDF4.Dataset(tmp_path / "a.sofa") as file:
        radii_m = np.linalg.norm(file["EmitterPosition"][:], axis=1)
    np.testing.assert_allclose(radii_m, 0.09, atol=0.04)


def test_an_older_bank_leads_to_its_files_by_their_paths(means, wanted, home, elsewhere, tmp_path):
    bank = open_bank(home / "a.bank")
    for record in (bank.made["array"], bank.made["hrtf"]):
        record.pop("sha256", None)
        record["file"] = str(home / "sets" / record["file"])
    save_bank(bank, tmp_path / "old.bank")
    assert means("old.bank", **elsewhere) == wanted


def test_a_mirrored_set_that_is_gone_needs_both_flags(binaurald, data, tmp_path):
    shutil.copy(data / "hrtf" / "cipic_003_mirrored.sofa", tmp_path / "m.sofa")
    sources = ["--array", "ambeo", "--hrtf", "m.sofa", "--mirrored"]
    binaurald("design", *sources, "-o", "a.bank", *QUICK, cwd=tmp_path)
    options = {"cwd": tmp_path, "env": os.environ | {"XDG_STATE_HOME": str(tmp_path)}}
    assert "m.sofa), mirrored" in binaurald("evaluate", "a.bank", "--json", **options).stdout
    (tmp_path / "m.sofa").unlink()
    assert "--hrtf and --mirrored" in binaurald("evaluate", "a.bank", code=2, **options).stderr


def test_a_program_that_cannot_write_notes_finds_a_changed_file(
    quick, data, tmp_path, monkeypatch, caplog
):
    path = tmp_path / "own.sofa"
    path.write_bytes((data / "hrtf" / "sparse_38.sofa").read_bytes())
    monkeypatch.setenv("XDG_STATE_HOME", str(path))
    with netCDF4.Dataset(path, "a") as file:
        file.Comment = "Mine"
    bank = quick("ambeo", "bsm", hrtf=path)
    before = evaluate_bank(bank).mean()
    assert "has changed" not in caplog.text
    with netCDF4.Dataset(path, "a") as file:
        file.Comment = "Still mine"
    assert evaluate_bank(bank).mean() == before
    assert "own.sofa has changed since" in caplog.text
