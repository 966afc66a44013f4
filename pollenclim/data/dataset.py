"""A training set and cores, brought onto one list of taxa."""

from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from pollenclim.arrays import Array
from pollenclim.data import remarks
from pollenclim.data import taxa as matching
from pollenclim.data.authority import Authority
from pollenclim.data.forcing import Forcing
from pollenclim.data.names import group_of, lineage, look_up, outside_sum, spelling
from pollenclim.data.proxies import Record
from pollenclim.data.records import Core, TrainingSet
from pollenclim.data.sharing import Sharer
from pollenclim.data.variables import meaning
from pollenclim.data.wording import Wording, without_folders
from pollenclim.errors import PollenclimError, listing

FEWEST_SITES = 5  # in a training set
_TRAINING = "training set"
_TO_TRY = (matching.NOT_FOUND, "left out of the training set")
# It gives Neotoma's table, or None if that cannot be had. It is called only if a name is lost.
Names = Callable[[], Authority | None] | None


@dataclass(frozen=True, eq=False)
class Dataset:
    """Matched data. A *sample* is a level of a core that has grains of the training taxa."""

    training: TrainingSet
    cores: tuple[Core, ...]
    grains: tuple[Array, ...]  # at each level of each core, before matching
    taxon_table: pd.DataFrame
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()
    records: tuple[Record, ...] = ()  # of other proxies, in the run's units and windows of time
    forcings: tuple[Forcing, ...] = ()  # that climate may follow, on the run's ages

    @property
    def site_count(self) -> int:
        """The number of places at which the climate process is held."""
        return len(self.cores) + len(self.records)

    @cached_property
    def as_sites(self) -> "Dataset":
        """The data as the climate process sees them: the cores, then one for each record."""
        if not self.records:
            return self
        mark = " (record)" if self.cores else ""  # a lake may have both under one name
        added = [record.as_site(record.name + mark, self.training.taxa) for record in self.records]
        grains = (*self.grains, *(site.counts.sum(axis=1) for site in added))
        return replace(self, cores=(*self.cores, *added), grains=grains, records=())

    @property
    def names(self) -> list[str]:
        return [core.name for core in self.cores]

    @property
    def is_dated(self) -> bool:
        return all(core.dated for core in self.cores)

    @cached_property
    def core_taxa(self) -> pd.DataFrame:
        """Each `name` in the cores, with its `taxon`, the `reason` and its `grains`: most first."""
        grains = {name: level.sum() for name, level in zip(self.names, self.grains, strict=True)}
        rows = self.taxon_table[self.taxon_table["in"].isin(grains)]
        rows = rows.assign(grains=rows["share"] * rows["in"].map(grains))
        table = rows.groupby("source_name", sort=False).agg(
            taxon=("harmonised_name", "first"), reason=("reason", "first"), grains=("grains", "sum")
        )
        return table.sort_values("grains", ascending=False).rename_axis("name").reset_index()

    @cached_property
    def lost_taxa(self) -> pd.DataFrame:
        """The names that no training taxon takes, with each one's `share` and a `suggestion`.

        The shares are of the grains in the pollen sum, over all cores.
        """
        table = self.core_taxa
        table = table[~table["reason"].str.startswith(f"{matching.OUTSIDE_SUM}:")]
        lost = table.assign(share=table["grains"] / table["grains"].sum()).query("taxon == ''")
        hints = [matching.suggested(name, self.training.taxa) for name in lost["name"]]
        return lost[["name", "share", "reason"]].assign(suggestion=hints).reset_index(drop=True)

    @cached_property
    def has_evidence(self) -> Array:
        """For the levels of all cores in turn, whether each is a sample."""
        return np.concatenate([[], *(core.counts.sum(axis=1) for core in self.cores)]) > 0

    def per_sample(self, per_core: Sequence[Array]) -> Array:
        """Join arrays over each core's levels, and keep the samples."""
        return np.concatenate(per_core)[self.has_evidence] if self.cores else np.zeros(0, int)

    @cached_property
    def counts(self) -> Array:
        joined = self.per_sample([core.counts for core in self.cores])
        return joined.reshape(-1, len(self.training.taxa))

    @cached_property
    def core_index(self) -> Array:
        return self.per_sample([np.full(len(core.ages), c) for c, core in enumerate(self.cores)])

    @cached_property
    def ages(self) -> Array:
        return self.per_sample([core.ages for core in self.cores])

    @cached_property
    def modern(self) -> Array:
        """Each core's value today, or NaN."""
        return np.array([modern_value(core, self.training.variable) for core in self.cores])

    @cached_property
    def modern_error(self) -> Array:
        key = spelling(self.training.variable)
        return np.array([core.modern_error.get(key, 0.0) for core in self.cores])

    @property
    def each(self) -> list["Dataset"]:
        """The same data, with one variable at a time."""
        return self._each if self.training.others else [self]

    @cached_property
    def _each(self) -> list["Dataset"]:
        training = self.training
        return [replace(self, training=training.with_variables(v)) for v in training.variables]

    @cached_property
    def wording(self) -> Wording:
        return Wording.of(self.training, self.names)

    def in_words(self, lines: Iterable[str]) -> tuple[str, ...]:
        """Return messages in words that suit the data, and that can be sent to others."""
        return tuple(dict.fromkeys(self.wording(without_folders(line)) for line in lines))

    def only(self, cores: Sequence[int]) -> "Dataset":
        """Return the same training set with some of the cores, and no records."""
        return replace(
            self,
            cores=tuple(self.cores[c] for c in cores),
            grains=tuple(self.grains[c] for c in cores),
            records=(),
        )


def modern_value(core: Core, variable: str) -> float:
    """Return a core's value today, under this name or another usual one; or NaN."""
    same = (v for name, v in core.modern.items() if meaning(name) == meaning(variable) != "")
    return core.modern.get(spelling(variable), next(same, np.nan))


def assemble(
    training: TrainingSet,
    cores: Sequence[Core] = (),
    taxa: Mapping[str, str] | None = None,
    names: Names = None,
    groups: Sequence[str] = (),
) -> Dataset:
    """Match the taxa of a training set and cores, and say what was left out.

    Any `groups` are the only ones in the pollen sum.
    """
    kept = matching.match_training(training.taxa, _read_names(training, cores, taxa), taxa or {})
    for name in set(training.taxa) - set(_present(training)):
        kept[name] = matching.Match("", "only zeros")
    kept |= _outside(groups, training.taxa)
    known = {name: match.taxon for name, match in kept.items()}
    return _assembled(training, kept, known, cores, taxa or {}, names, groups)


def _outside(groups: Sequence[str], names: Iterable[str]) -> dict[str, matching.Match]:
    outside = (name for name in names if groups and group_of(name) not in groups)
    return {n: matching.Match("", f"{matching.OUTSIDE_SUM}: {group_of(n)}") for n in outside}


def attach(
    calibrated: Dataset,
    cores: Sequence[Core],
    taxa: Mapping[str, str] | None = None,
    names: Names = None,
    groups: Sequence[str] = (),
) -> Dataset:
    """Match cores to a training set whose taxa are fixed, under their source names too."""
    training = replace(calibrated.training, notes=calibrated.notes)
    table = calibrated.taxon_table
    kept = {name: matching.Match(name, matching.BY_NAME) for name in training.taxa}
    rows = table[table["in"] == _TRAINING]
    known = dict(zip(rows["source_name"], rows["harmonised_name"], strict=True))
    dataset = _assembled(training, kept, known, cores, taxa or {}, names, groups)
    wanted = matching.match_training(training.taxa, _read_names(training, cores, taxa), taxa or {})
    if fixed := [name for name, match in wanted.items() if match.taxon != name]:
        warning = (
            f"These cores call for pooling or leaving out {listing(fixed)}, which a saved "
            "calibration cannot do. Calibrate again with --cores and any --taxa."
        )
        return replace(dataset, warnings=(warning, *dataset.warnings))
    return dataset


def _assembled(
    training: TrainingSet,
    kept: Mapping[str, matching.Match],
    known: Mapping[str, str],
    cores: Sequence[Core],
    links: Mapping[str, str],
    neotoma: Names,
    groups: Sequence[str],
) -> Dataset:
    """`kept` says what becomes of each training taxon, and `known` what a source name means."""
    matched, notes = _matched_training(training, kept)
    names = dict.fromkeys(name for core in cores for name in _present(core))
    listed = _listed(training, names, links)
    by_name = {
        name: matching.match_listed(listed[name], known, matched.taxa)
        if name in listed
        else matching.match_fossil(name, known, matched.taxa, links)
        for name in names
    } | _outside(groups, names)
    lost = [
        name
        for name, match in by_name.items()
        if not match.taxon
        and (match.reason.startswith(_TO_TRY) or (listed.get(name) == "" and outside_sum(name)))
    ]
    unknown = [name for name in lost if not outside_sum(name)]
    authority = neotoma() if neotoma and unknown else None
    for name in lost:
        by_name[name] = matching.match_further(
            name, by_name[name], matched.taxa, training.names, authority
        )
    if neotoma and unknown and not authority:
        notes.append(
            "Neotoma's table of taxa could not be downloaded. No name is taken up to its family, "
            "and some spores and algae may count as lost grains. Go online once, or set "
            "POLLENCLIM_NAMES_URL to a local copy."
        )

    rows = _table_rows(_TRAINING, training, kept)
    warnings = list(remarks.damaged_counts(training))
    problems, matched_cores = [], []
    if repeated := [name for name, uses in Counter(c.name for c in cores).items() if uses > 1]:
        problems.append(f"Two cores are named {listing(repeated)}. Give each its own name.")
    sharer = Sharer(matched.counts)
    chosen = {spelling(name) for name, taxon in links.items() if spelling(name) != spelling(taxon)}
    chosen |= set(map(spelling, listed))
    broad = matching.broad_types(_read_names(training, cores, links), matched.taxa)
    for core, types in zip(cores, broad, strict=True):
        shared = {
            name: members
            for name in _present(core)
            if len(members := types.get(lineage(name)[0], [])) > 1 and spelling(name) not in chosen
        }
        found = {name: by_name[name] for name in _present(core)}
        shared |= {
            n: list(map(matched.taxa.index, m.members))
            for n, m in found.items()
            if m.members and n not in shared
        }
        counts = _pooled(core, {n: m for n, m in found.items() if n not in shared}, matched.taxa)
        parts = [(core.counts[:, core.taxa.index(name)], shared[name]) for name in shared]
        counts = sharer.shared(counts, parts)
        for name, members in shared.items():
            among = tuple(matched.taxa[j] for j in members)
            reason = found[name].reason if found[name].members else matching.SHARED
            found[name] = matching.Match(matching.SHARED_MARK.join(among), reason, among)
        matched_cores.append(replace(core, taxa=matched.taxa, counts=counts))
        rows += _table_rows(core.name, core, found)
        if not counts.any():
            problems.append(
                f"Core {core.name}: none of its taxa ({listing(core.taxa, 4)}) has grains and is "
                f"in the training set ({listing(matched.taxa, 4)}). Link the names with --taxa."
            )
            continue
        notes += [*core.notes, *remarks.core_notes(core, counts, found)]
        warnings += [*core.warnings, *remarks.large_loss(core, found)]
    if problems:
        raise PollenclimError(*problems)
    table = pd.DataFrame(
        rows, columns=["source_name", "harmonised_name", "reason", "in", "share", "largest_share"]
    )
    grains = tuple(core.counts.sum(axis=1) for core in cores)
    dataset = Dataset(matched, tuple(matched_cores), grains, table, tuple(notes))
    for one in dataset.each:
        warnings += remarks.beyond_training(one.training, one.names, one.modern)
    return replace(dataset, warnings=tuple(warnings))


def _listed(
    training: TrainingSet, names: Iterable[str], links: Mapping[str, str]
) -> dict[str, str]:
    """Return what the training set's own table makes of those names that the user's leaves."""
    left = {spelling(name) for name in links}
    found = {name: look_up(name, training.names) for name in names if spelling(name) not in left}
    return {name: taxon for name, taxon in found.items() if taxon is not None}


def _read_names(
    training: TrainingSet, cores: Sequence[Core], links: Mapping[str, str] | None
) -> list[list[str]]:
    names = list(map(_present, cores))
    listed = _listed(training, {name for core in names for name in core}, links or {})
    return [
        [
            kind
            for name in core
            for kind in listed.get(name, name).split(matching.SHARED_MARK)
            if kind
        ]
        for core in names
    ]


def _present(record: TrainingSet | Core) -> list[str]:
    return [record.taxa[j] for j in np.flatnonzero(record.counts.any(axis=0))]


def _pooled(
    record: TrainingSet | Core, matches: Mapping[str, matching.Match], taxa: Sequence[str]
) -> Array:
    column = {taxon: j for j, taxon in enumerate(taxa)}
    counts = np.zeros((len(record.counts), len(taxa)))
    for name, values in zip(record.taxa, record.counts.T, strict=True):
        if name in matches and matches[name].taxon:
            counts[:, column[matches[name].taxon]] += values
    return counts


def _matched_training(
    training: TrainingSet, kept: Mapping[str, matching.Match]
) -> tuple[TrainingSet, list[str]]:
    taxa = tuple(dict.fromkeys(match.taxon for match in kept.values() if match.taxon))
    matched = replace(training, taxa=taxa, counts=_pooled(training, kept, taxa))
    notes = [*training.notes, *remarks.training_notes(training, kept, taxa)]
    barren = matched.counts.sum(axis=1) == 0
    if barren.any():
        notes.append(
            f"Training set: left out {listing(matched.subset(barren).sites)}, with no grains."
        )
        matched = matched.subset(~barren)
    if len(matched.sites) >= FEWEST_SITES:
        for name, _, values in (v for v in matched.variables if not np.ptp(v.values)):
            raise PollenclimError(
                f"The training set's {name} is {values[0]:g} at every site, so nothing can be "
                "learnt of it. Choose another --variable, or sites that differ."
            )
    if len(matched.sites) < FEWEST_SITES or len(taxa) < 2:
        raise PollenclimError(
            f"The training set has {len(matched.sites)} usable sites and {len(taxa)} taxa. It "
            f"needs at least {FEWEST_SITES} sites that differ, and 2 taxa."
        )
    return matched, notes


def _table_rows(
    owner: str, record: TrainingSet | Core, matches: Mapping[str, matching.Match]
) -> list[tuple[str, str, str, str, float, float]]:
    shares = record.counts.sum(axis=0) / max(record.counts.sum(), 1e-300)
    named = zip(record.taxa, shares, remarks.largest_shares(record), strict=True)
    return [
        (name, *matches[name][:2], owner, share, most)
        for name, share, most in named
        if name in matches
    ]
