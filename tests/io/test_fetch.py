"""Downloads, from a server on loopback that these tests start."""

import os

import numpy as np
import pandas as pd
import pytest

import pollenclim
from pollenclim.io.online import downloads
from tests.samples import FORMATS
from tests.support import cli


@pytest.mark.slow
def test_the_example_is_rebuilt_from_its_sources(real, server, tmp_path):
    out, folder = tmp_path / "example", real / "fennoscandia"
    assert cli("fetch", "example", "--out", out) == 0
    expected = pd.read_csv(folder / "unharmonised" / "modern.csv")
    pd.testing.assert_frame_equal(
        pd.read_csv(out / "modern.csv"), expected, check_like=True, check_dtype=False
    )
    pairs = zip(
        *(pollenclim.read_cores(path) for path in (out / "cores.csv", folder / "example.csv")),
        strict=True,
    )
    for fetched, kept in pairs:
        assert (fetched.name, fetched.modern) == (kept.name, kept.modern)
        np.testing.assert_allclose(
            [*fetched.ages, *fetched.place], [*kept.ages, *kept.place], atol=1e-4
        )
    assert all(
        name in (out / "CREDITS.txt").read_text() for name in ("Seppä", "Digerfeldt", "CC BY")
    )
    assert cli("check", "--modern", out / "modern.csv", "--cores", out / "cores.csv") == 0


def test_a_core_is_retried_and_then_cached(server, tmp_path):
    server.failures = 2
    for name in ("first", "second"):
        assert cli("fetch", "neotoma", 7, "--out", tmp_path / name) == 0
        assert pollenclim.read_cores(tmp_path / name / "cores.csv")[0].name == "Made-up Lake"
    assert server.asked == {"/neotoma/7": 3}


def test_retries_are_bounded_and_an_empty_reply_is_not_cached(server, tmp_path, capsys):
    server.replies["/neotoma/9"] = b'{"status": "success", "data": []}'
    for dataset, message in (
        (8, "was refused"),
        (9, "0 Neotoma datasets"),
        (9, "0 Neotoma datasets"),
    ):
        assert cli("fetch", "neotoma", dataset, "--out", tmp_path / "out") == 2
        assert message in capsys.readouterr().err
    assert server.asked == {"/neotoma/8": 3, "/neotoma/9": 2}
    assert not (tmp_path / "out").exists()


def test_a_wrong_checksum_and_being_offline_are_explained(server, tmp_path, capsys):
    server.replies["/empd/tab-delimited/metadata.tsv"] = b"something else"
    assert cli("fetch", "example", "--out", tmp_path / "out") == 2
    assert "does not match its checksum" in capsys.readouterr().err
    server.http.shutdown()
    server.http.server_close()
    assert cli("fetch", "neotoma", 7, "--out", tmp_path / "out") == 2
    assert "Check that you are online" in capsys.readouterr().err


def test_the_cache_says_its_date_and_can_be_refreshed(server, tmp_path, capsys):
    ask = ("fetch", "neotoma", 7, "--out", tmp_path / "out", "--force")
    assert cli(*ask) == 0
    os.utime(tmp_path / "cache" / "neotoma" / "7", (1.6e9, 1.6e9))
    server.replies["/neotoma/7"] = FORMATS["json"].replace("Made-up Lake", "Renamed").encode()
    for flags, name in (((), "Made-up Lake"), (("--refresh",), "Renamed")):
        assert cli(*ask, *flags) == 0
        assert pollenclim.read_cores(tmp_path / "out" / "cores.csv")[0].name == name
        assert ("from the cache, of 2020-09-1" in capsys.readouterr().err) == (not flags)


@pytest.mark.parametrize(("seconds", "waits", "status"), [("7", [7, 7], 0), ("3600", [], 2)])
def test_a_busy_service_is_given_the_time_it_asks(
    server, tmp_path, monkeypatch, seconds, waits, status
):
    monkeypatch.setattr(downloads, "sleep", (waited := []).append)
    server.failures, server.retry_after = 2, seconds
    assert cli("fetch", "neotoma", 7, "--out", tmp_path / "out") == status
    assert (waited, server.asked["/neotoma/7"]) == (waits, len(waits) + 1)
