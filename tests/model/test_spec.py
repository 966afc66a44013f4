import pydantic
import pytest

import pollenclim
from pollenclim.process.kronecker import smoothness_prior
from tests.support import ROOT


def spec_of(text, tmp_path):
    (tmp_path / "m.toml").write_text(text)
    return pollenclim.read_spec(tmp_path / "m.toml")


@pytest.mark.parametrize(
    "preset", ["paper", "bummer", "robust", "consensus", "smooth", "local", "blend", "standard"]
)
def test_a_preset_survives_toml(preset, tmp_path):
    spec = pollenclim.read_spec(preset)
    assert spec_of(spec.to_toml(), tmp_path) == spec


@pytest.mark.parametrize("preset", ["bummer", "robust", "consensus", "blend", "standard"])
def test_a_model_file_equals_its_preset(preset):
    assert pollenclim.read_spec(ROOT / "models" / f"{preset}.toml") == pollenclim.read_spec(preset)


@pytest.mark.parametrize(
    ("variant", "core", "shape", "scale"),
    [
        ("independent", "Arapisto", 22, 215),
        ("independent", "Flarken", 412, 49),
        ("independent", "Raigastvere", 536, 43),
        ("independent", "Rõuge", 19, 230),
        ("spatially-independent", "Flarken", 4, 240),
        ("spatiotemporal", "Flarken", 1.1, 274),
    ],
)
def test_files_and_presets_have_the_priors_of_table_1(variant, core, shape, scale):
    preset = pollenclim.read_spec("paper").replace(variant=variant)
    written = pollenclim.read_spec(ROOT / "models" / f"paper-{variant}.toml")
    for spec in (preset, written):
        prior = smoothness_prior(spec, core)
        assert (prior.shape, prior.scale) == (shape, scale)
    assert written.replace(time={"smoothness": "table-1", "core_smoothness": []}) == preset


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('preset = "paper"\n[responses]\ntolerence = 1', "responses.tolerence.*mean 'tolerance'"),
        ('preset = "paper"\naxes = 2', r"belongs in the table \[responses\]"),
        ('preset = "paper"\n[responses]\naxes = -1', "responses.axes.*greater than or equal to 0"),
        ('preset = "paper"\n[space]\nrange = {mean = nan}', "space.range.*finite"),
        ('preset = "papr"', "mean 'paper'"),
        ("[time]\nstep = 100", "name the preset"),
        ('preset = "paper"\nformat_version = 2', "Upgrade"),
        ("preset = paper", "line 1"),
        ('preset = "robust"\n[counts]\nprobabilities = "explicit"', "feedback = true"),
    ],
)
def test_a_fault_names_the_file_and_the_cure(text, message, tmp_path):
    with pytest.raises(pollenclim.PollenclimError, match=f"m.toml.*{message}"):
        spec_of(text, tmp_path)


def test_a_specification_is_immutable():
    with pytest.raises(pydantic.ValidationError, match="frozen"):
        pollenclim.read_spec().time.step = 5
