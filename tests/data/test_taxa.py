import numpy as np
import pytest

import pollenclim
from pollenclim.data.dataset import assemble, attach
from pollenclim.io.output.export import write_csv
from pollenclim.io.readers.settings import read_taxa, taxa_sheet


def matched(modern, fossil, own=None):
    counts = np.arange(1.0, 1 + 5 * len(modern)).reshape(5, -1)
    training = pollenclim.TrainingSet(tuple("abcde"), modern, counts, np.arange(5))
    return assemble(training, [pollenclim.Core("A", [0], fossil, np.ones((1, len(fossil))))], own)


@pytest.mark.parametrize(
    ("name", "modern", "taxon"),
    [
        ("Umbelliferae undiff.", ("Apiaceae",), "Apiaceae"),
        ("Pinus", ("Pinus sylvestris-type",), "Pinus sylvestris-type"),
        ("cf. Secale cereale", ("Poaceae", "Cerealia"), "Cerealia"),
        ("Quercus ilex", ("Quercus robur",), ""),
        ("Calluna vulgaris", ("Ericaceae", "Calluna"), "Calluna"),
        ("Betula/Corylus/Myrica", ("Betula", "Corylus"), "Betula + Corylus"),
        ("AC013A", ("AC013B",), ""),
    ],
)
def test_a_name_takes_a_broader_or_narrower_taxon_and_never_a_sibling(name, modern, taxon):
    table = matched((*modern, "Salix"), (name, "Salix")).taxon_table
    assert table.set_index(["in", "source_name"]).loc[("A", name), "harmonised_name"] == taxon


def test_training_taxa_are_pooled_where_a_core_does_not_tell_them_apart():
    data = matched(
        ("Rumex acetosa", "Rumex acetosella", "Salix", "Sphagnum"),
        ("Rumex", "Rumex acetosa", "Salix"),
    )
    assert data.training.taxa == ("Rumex", "Salix")
    assert (data.training.counts[0].tolist(), data.counts.tolist()) == ([3, 3], [[2, 1]])
    assert "left out Sphagnum (no core counts spores)" in " ".join(data.notes)


def test_the_table_that_was_used_can_be_read_back(tmp_path):
    names = (
        ("Rumex acetosa", "Rumex acetosella", "Poaceae", "=1+1", "Sphagnum"),
        ("Rumex", "Gramineae", "=1+1", "Carya"),
    )
    first = matched(*names)
    write_csv(taxa_sheet(first.taxon_table), tmp_path / "taxa.csv")
    second = matched(*names, read_taxa(tmp_path / "taxa.csv"))
    assert second.training.taxa == first.training.taxa
    np.testing.assert_array_equal(second.counts, first.counts)


def test_source_names_keep_nearly_all_of_the_real_grains(real):
    folder = real / "fennoscandia" / "unharmonised"
    cores = {
        name: folder / f"{name}.csv"
        for name in ("Hirvilampi", "Flarken", "Raigastvere", "Verijarv")
    }
    data = assemble(pollenclim.read_training(folder / "modern.csv"), pollenclim.read_cores(cores))
    assert all(
        core.counts.sum() > 0.97 * n.sum() for core, n in zip(data.cores, data.grains, strict=True)
    )


def test_a_core_that_lumps_a_family_pools_it_but_not_its_distinctive_members():
    modern = ("Gramineae", "Carex-type", "Cyperaceae undiff.", "Calluna", "Vaccinium", "Ericaceae")
    data = matched(modern, ("Poaceae", "Cyperaceae", "Ericales"))
    assert data.training.taxa == ("Gramineae", "Cyperaceae", "Calluna", "Ericaceae")
    whole = matched(modern, modern)
    assert whole.training.taxa == modern
    lumping = [pollenclim.Core("A", [0], ("Poaceae", "Cyperaceae"), [[5, 5]])]
    assert "Calibrate again" in attach(whole, lumping).warnings[0]


def test_a_broad_name_is_shared_in_its_own_core_as_at_the_sites_most_like_it(tmp_path):
    taxa = ("Rumex acetosa", "Rumex acetosella", "Salix", "Poaceae")
    counts = np.repeat([[9, 1, 80, 10], [2, 8, 10, 80]], 100, axis=0)
    training = pollenclim.TrainingSet(tuple(map(str, range(200))), taxa, counts, np.arange(200))
    fine = pollenclim.Core("fine", [0], taxa, [[1, 2, 3, 4]])
    broad = pollenclim.Core("broad", [0, 9], ("Rumex", *taxa[2:]), [[20, 70, 9], [20, 9, 70]])
    data = assemble(training, [fine, broad])
    assert data.training.taxa == taxa
    np.testing.assert_allclose(
        data.counts, [[1, 2, 3, 4], [18, 2, 70, 9], [4, 16, 9, 70]], atol=0.3
    )
    np.testing.assert_allclose(data.counts.sum(axis=1), [10, 99, 99])
    assert "broad: shared Rumex among" in " ".join(data.notes)
    write_csv(taxa_sheet(data.taxon_table), tmp_path / "taxa.csv")
    again = assemble(training, [fine, broad], read_taxa(tmp_path / "taxa.csv"))
    np.testing.assert_array_equal(again.counts, data.counts)


def test_one_real_cores_broad_name_does_not_coarsen_the_others(real):
    cores = pollenclim.read_cores(real / "sets" / "europe" / "cores_100.csv")
    data = assemble(pollenclim.read_training(real / "sets" / "empd2_north.csv"), cores)
    assert "Juniperus" in data.training.taxa
