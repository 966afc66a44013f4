"""A methods paragraph for the user's own paper, written from a run's settings."""

import json
from collections.abc import Iterator

import numpy as np

from pollenclim.analysis.checks.cautions import TRIALS
from pollenclim.analysis.checks.significance import significance
from pollenclim.analysis.run import Run
from pollenclim.data.axis import YEARS_IN_CM
from pollenclim.data.chronology import has_age_error
from pollenclim.data.names import outside_sum
from pollenclim.data.variables import in_sentence
from pollenclim.engines.choose import is_edited
from pollenclim.errors import listing, short
from pollenclim.evidence.samples import POOR_ANYWHERE
from pollenclim.result.tables import MANY_CORES
from pollenclim.sources.database import SOURCES
from pollenclim.sources.limits import limits_note
from pollenclim.sources.sites import LIKEST

_CLIMATE_SOURCE = "Training set: the climate in"  # a note on sites that were chosen by place


def methods_paragraph(run: Run) -> str:
    pollen = [*_data(run), *run.histories.evidence.describe()] if run.has_pollen else []
    parts = pollen, _records(run), _process(run), _equation(run), _tests(run), _sampling(run)
    return run.data.wording(" ".join(sentence for part in parts for sentence in part))


def _version(run: Run) -> str:
    return str(json.loads(run.tree.attrs["versions"])["pollenclim"])


def _records(run: Run) -> Iterator[str]:
    if not (records := run.data.records):
        return
    kinds = ", ".join(dict.fromkeys(record.proxy for record in records))
    which = f"{len(records)} records" if len(records) > 1 else "one record"
    if run.has_pollen:
        yield f"The same posterior took {which} of other proxies ({kinds})."
    else:
        yield (
            f"We reconstructed changes in {in_sentence(run.training.variable)} from {which} "
            f"({kinds}) with pollenclim {_version(run)}."
        )
    yield "Each record had an unknown offset, an error that lasted over time, and noise."
    if run.spec.records.learn_errors:
        yield (
            "The sizes of those errors were learnt for each kind of proxy and each record, by "
            "predicting it from the other evidence, and were then held."
        )


def _data(run: Run) -> Iterator[str]:
    spec, data, training = run.spec, run.data, run.training
    several = len(data.cores) > 1
    cores = f"{len(data.cores):,} cores" if several else "one core"
    *first, last = map(in_sentence, run.variables)
    what = f"{', '.join(first)} and {last} together" if first else last
    yield (
        f"We reconstructed {what} from {len(data.ages):,} fossil samples in {cores} "
        f"with pollenclim {_version(run)}, which is written in PyMC (Abril-Pla et al. 2023) and "
        "builds on the model of Holmström et al. (2015)."
    )
    used = f"We used its '{spec.preset}' preset"
    if is_edited(run):
        used += ", with edited settings,"
    if several:
        used += f" in the {spec.variant} variant,"
    used += f" and a training set of {len(training.sites):,} sites and {len(training.taxa)} taxa"
    if training.names:
        used += ", chosen by place"
        used += " and by likeness to the fossil samples" if LIKEST in training.reasons else ""
        used += " from " + " and ".join(
            dict.fromkeys(s.citation for s in SOURCES if s.credit in training.credits)
        )
    yield f"{used}."
    if limits := limits_note(spec.sites):
        yield limits.replace("Training set: the sites are", "The sites were")
    source = next((note for note in data.notes if note.startswith(_CLIMATE_SOURCE)), "")
    if source:
        yield source.replace("Training set: the", "The")
    elif not training.names:
        yield "The sites' values were those of the training set's own file."
    used = f"{np.sum(data.counts) / sum(map(np.sum, data.grains)):.1%} of all the grains counted"
    if spec.sites.pollen_sum:
        yield f"The pollen sum was of these groups: {', '.join(spec.sites.pollen_sum)} ({used})."
    else:
        has_others = any(map(outside_sum, training.taxa)) or not data.wording.is_pollen
        without = "" if has_others else ", without aquatics and spores"
        yield f"The pollen sum was of the training set's taxa{without}, and held {used}."
    if estimated := sum(bool(core.modern_error) for core in data.cores):
        which = f"{estimated} of the cores" if several else "the core"
        yield (
            f"The modern climate of {which} was kriged from the surrounding sites, and its error "
            "carried forward."
        )


def _process(run: Run) -> Iterator[str]:
    yield from run.histories.describe()
    if not run.data.is_dated:
        yield (
            f"The core had no ages, so results are by depth. To smooth them, each cm was taken as "
            f"{YEARS_IN_CM:g} years, and depth 0 as today."
        )
    elif run.spec.time.age_uncertainty and any(map(has_age_error, run.data.cores)):
        yield (
            "Age uncertainty was carried into the intervals; the assemblages did not inform the "
            "ages."
        )
    else:
        yield "Ages were taken as exact."


def _equation(run: Run) -> Iterator[str]:
    """Give the default's observation equation and priors, and how it differs from the paper."""
    spec = run.spec
    if spec.time.walk != "measured" or not run.has_pollen:
        return
    lake, sds = spec.lake_error, listing([f"{one.training.climate.std():.3g}" for one in run.each])
    if lake.enabled:
        yield (
            "Each sample's estimate was modelled as y = x(t) + e(t) + b + z(t) + ε, where x is the "
            "past value, e an error common to the region, b the lake's constant bias, z its drift, "
            "and ε normal noise. The prior medians of the variances of b and z were "
            f"{spec.blend.lake_share * lake.lasting:.0%} and "
            f"{spec.blend.lake_share * (1 - lake.lasting):.0%} of the held-out error's, and that "
            f"of the drift's persistence was {lake.persistence:,.0f} years. The sd of e was "
            f"assumed to be about {spec.drift.common.median:.2g} times that of b and z together."
        )
    if not isinstance(prior := spec.time.smoothness, str):
        settings = ", ".join(f"{k} {v:,g}" for k, v in prior if k != "family")
        yield (
            f"The years in which the walk moves by one sd of the training values ({sds}) had a "
            f"{prior.family} prior ({settings})."
        )
    yield (
        "Unlike in Holmström et al. (2015), the fossil samples did not help to fit the responses, "
        "several response models were mixed in place of one unimodal curve for each taxon, errors "
        "were measured on held-out sites and lasted down a core, and the walk's variance grew with "
        "time and not with its square."
    )


def _tests(run: Run) -> Iterator[str]:
    if not run.has_pollen:
        return
    how = "neighbouring sites" if run.training.placed.any() else "sites"
    for one in run.each:
        scores = {row["method"]: row for row in one.skill.to_dict("records")}
        unit, name = f" {one.training.unit}".rstrip(), in_sentence(one.training.variable)
        if ours := scores.get(run.spec.preset):
            yield (
                f"In five-fold cross-validation by groups of {how}, {name} had an RMSEP of "
                f"{short(ours['rmsep'])}{unit}, an R² of {ours['r2']:.2f} and a maximum bias of "
                f"{short(ours['max_bias'])}{unit}."
            )
        if scores:
            wapls, mat = (short(scores[method]["rmsep"]) + unit for method in ("wapls", "mat"))
            yield (
                f"{'On the same folds' if ours else f'In five-fold cross-validation of {name}'}, "
                f"WA-PLS (ter Braak & Juggins 1993) had an RMSEP of {wapls}, and modern analogues "
                f"{mat}."
            )
    poor = run.each[0].samples.groupby("core", sort=False)["poor_analogue"].mean()
    shares = listing([f"{share:.0%} in {core}" for core, share in poor.items()], MANY_CORES)
    if len(poor) > MANY_CORES:
        shares = f"{poor.median():.0%} in the median core, and up to {poor.max():.0%}"
    yield (
        "An analogue was poor if its squared chord distance was over the tenth percentile of those "
        f"among the training sites, or over {POOR_ANYWHERE}. The share of such samples was "
        f"{shares}."
    )
    for one in run.each if len(poor) <= MANY_CORES else ():
        found = listing([f"{p:.2g}" for p in significance(one, TRIALS)["p"]], MANY_CORES)
        yield (
            f"Against {TRIALS} random variables (Telford & Birks 2011), "
            f"{in_sentence(one.training.variable)} had p = {found}."
        )


def _sampling(run: Run) -> Iterator[str]:
    sampling = json.loads(run.tree.attrs["sampling"])
    by_pymc = "sampled_by" in run.tree.attrs
    if added := run.tree.attrs.get("added_terms"):
        yield f"We added terms to the model in PyMC ({added})."
    how = "PyMC's pm.sample" if by_pymc else run.histories.sampler
    seed = "" if by_pymc else f" (seed {sampling['seed']})"
    yield (
        f"We kept {sampling['draws']:,} draws from each of {sampling['chains']} chains of {how}"
        f"{seed}, and checked them as in Vehtari et al. (2021)."
    )
    yield run.diagnostics["summary"].replace("ESS", "effective sample size").replace("NOT", "not")
    if run.modes is not None and "started" in run.modes:
        yield "The chains started in the mode nearest to a history that we gave."
    elif run.modes is not None:
        yield "The chains started in the most probable mode that a search found."
    yield (
        "Intervals are 95% highest-density intervals, and bands are 95% simultaneous (Erästö & "
        "Holmström 2005)."
    )
