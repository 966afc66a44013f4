"""Made-up files, each in a layout that was found in a public repository or a package's manual."""

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.data.reading import Question
from tests.io.test_cases import CASES

CORE = pd.read_csv(CASES / "new" / "core.csv")
DEPTH, AGE, COUNTS = CORE["depth"], CORE["age"], CORE.iloc[:, 2:]
SUM, SD = COUNTS.sum(axis=1), 50.0
SAMPLE = [f"s{k}" for k in range(6)]


def table(before, counts=COUNTS, **options):
    return pd.concat([pd.DataFrame(before), counts], axis=1).to_csv(**{"index": False} | options)


def age_model(columns, **options):
    return pd.DataFrame(columns).to_csv(**{"index": False} | options)


# By the layout's origin: the file, and the answers that its user would give.
CORES = {
    "the R package LRA": (
        pd.concat([pd.DataFrame({"age": AGE, "Radius": 180, "Model": 2}), COUNTS], axis=1).T.to_csv(
            sep=";", header=False
        ),
        ["it is to be left out"],
    ),
    "tjterlizzi/NA_diversity": (
        table({"site": SAMPLE, "time": AGE}, COUNTS.div(SUM, axis=0)),
        ["'time' is the age"],
    ),
    "BioCount": (
        table(
            {"sample.ID": SAMPLE, "depth.cm": DEPTH, "age.cal.yrs.BP": AGE, "volume.cc": 1}
            | {"total.spike": 18583, "counted.spike": DEPTH * 3 % 71, "total.pollen.count": SUM}
        ),
        [],
    ),
    "the R package MATTOOLS": (
        table(
            {"Site": 7, "SITENAME": "Made-up L", "LONDD": -150.5, "LATDD": 61.2, "ELEVATION": 12}
            | {"DEPTH": DEPTH, "AGEBP": (AGE * 0.9).round(), "CALBP": AGE, "POLLSUM": SUM},
            COUNTS.rename(columns=str.upper),
        ),
        [],
    ),
    "LegacyPollen": (
        table(
            {"Event": "Made_up_1", "Pollen_Data_Source": "none", "Site_ID": 31, "Dataset_ID": 402}
            | {"Longitude": 14.5, "Latitude": 60.1, "Continent": "Europe"}
            | {"Age_min [yrs BP]": AGE - 98, "Age_max [yrs BP]": AGE + 98}
            | {"Age_median [yrs BP]": AGE, "Age_mean [yrs BP]": AGE + 4, "Depth [cm]": DEPTH}
        ),
        [],
    ),
    "the R package memoria": (
        table({"age": AGE / 1000}, COUNTS.rename(columns=str.lower)),
        ["they are thousands of years"],
    ),
    "the R package special.epd": (
        table(
            {"ID_ENTITY": 9, "ID_SAMPLE": range(801, 807), "depth": DEPTH, "thickness": 1}
            | {"chronology_name": "made up", "age_type": "Calibrated radiocarbon years BP"}
            | {"age": AGE, "age_younger": AGE - 98, "age_older": AGE + 98, "count_type": "raw"}
        ),
        [],
    ),
    "the R package baselines": (
        table({"site": "Made up", "year": 1950 - AGE}),
        ["they are years AD, with BC below 0"],
    ),
}
AGE_MODELS = {
    "QuinnAsena/tulane-new": age_model(
        {"core": "1A", "drive": list("aaabbb"), "depth_core": [12, 24, 36, 2, 14, 26]}
        | {"totalHolDepth": DEPTH + 5, "depth_composite": DEPTH, "median_age": AGE}
        | {"quant_5perc": AGE - 1.645 * SD, "quant_95perc": AGE + 1.645 * SD, "accu_rate": 80},
        index=True,
    ),
    "Undatable": "Undatable run on a made-up core. nsim=1000\n"
    + pd.DataFrame(
        np.transpose([DEPTH, AGE, AGE + 3, *(AGE + k * SD for k in (-2, -1, 1, 2))]),
        columns=["Depth", "Median age", "Mean age", "95.4%", "68.2%", "68.2%", "95.4%"],
    ).to_csv(sep="\t", index=False),
    "LANDO": age_model(
        {"measurementid": DEPTH, "modeloutput_median": AGE, "modeloutput_mean": AGE + 3}
        | {"lower_2_sigma": AGE - 2 * SD, "lower_1_sigma": AGE - SD}
        | {"upper_1_sigma": AGE + SD, "upper_2_sigma": AGE + 2 * SD}
    ),
    "the R package hamstr": age_model(
        {"depth": DEPTH, "idx": range(1, 7), "mean": AGE, "sd": SD, "2.5%": AGE - 98}
        | {"15.9%": AGE - SD, "25%": AGE - 34, "50%": AGE, "75%": AGE + 34, "84.1%": AGE + SD}
        | {"97.5%": AGE + 98}
    ),
}


def answered(path, answers, **options):
    """Read a core, giving these answers in turn. Every one of them must be asked for."""
    stated = []
    for answer in answers:
        with pytest.raises(pollenclim.PollenclimError) as refusal:
            pollenclim.read_cores(path, reading=stated, **options)
        assert all(isinstance(problem, Question) for problem in refusal.value.problems)
        stated += [problem.answers[answer] for problem in refusal.value.problems]
    (core,) = pollenclim.read_cores(path, reading=stated, **options)
    return core


@pytest.mark.parametrize("origin", CORES)
def test_a_core_is_right_once_its_questions_are_answered(origin, tmp_path):
    text, answers = CORES[origin]
    (tmp_path / "core.csv").write_text(text)
    core = answered(tmp_path / "core.csv", answers)
    assert [name.title() for name in core.taxa] == list(COUNTS)
    np.testing.assert_allclose(core.ages, AGE)
    np.testing.assert_allclose(core.counts / core.counts.sum(1)[:, None], COUNTS.div(SUM, axis=0))


@pytest.mark.parametrize("origin", AGE_MODELS)
def test_an_age_model_gives_its_ages_and_errors(origin, tmp_path):
    (tmp_path / "ages.txt").write_text(AGE_MODELS[origin])
    answers = ["it is the depth"] * (origin == "LANDO")
    core = answered(CASES / "new" / "counts.csv", answers, ages=tmp_path / "ages.txt")
    np.testing.assert_allclose(core.ages, AGE)
    np.testing.assert_allclose(core.age_sd, SD, rtol=0.03)


def test_the_controls_of_an_age_model_are_refused(tmp_path):
    """As in QuinnAsena/tulane-new."""
    dates = {"labID": SAMPLE, "depth": DEPTH, "age": AGE, "error": 20, "curve": "intcal20"}
    (tmp_path / "ages.csv").write_text(age_model(dates, index=True))
    with pytest.raises(pollenclim.PollenclimError, match="age model that was made from them"):
        pollenclim.read_cores(CASES / "new" / "counts.csv", ages=tmp_path / "ages.csv")
