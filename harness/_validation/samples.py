"""Checks of samples: their ids, their number, and which tasks each draw covers jointly."""

import numpy as np
import pandas as pd

from harness._base.errors import listed
from harness._tables.grouping import first_rows, number_groups
from harness._tables.table import quoted
from harness._validation.allowed import ABSENT, ID, number_key
from harness._validation.faults import Faults
from harness._validation.sheet import Part


def check_samples(faults: Faults, parts: list[Part]) -> None:
    sampled = [part for part in parts if part.type.name == "sample" and part.type.sampling]
    _check_one_task_each(faults, sampled)
    counted = []
    for part in sampled:
        if not part.sheet.has_renamed_samples:
            _check_ids(faults, part)
        declared = part.sampling.compound
        compound = [key for key in part.keys if declared is None or key in declared]
        # A unit is one combination of the compound task ids, which a sample holds fixed. A sample
        # is a joint draw over the other task ids.
        units = part.group(compound)
        draws = number_groups([units, part.ids], len(part.at))  # a sample's rows within one unit
        if not _check_joint(faults, part, compound):
            continue
        if declared is not None:
            _check_overlap(faults, part, units, draws)
        _check_coverage(faults, part, compound, draws)
        if count := _check_number(faults, part, compound, units, draws):
            counted.append((part, count))
    _check_same_number(faults, counted)


def _check_ids(faults: Faults, part: Part) -> None:
    most, whole = part.sampling.longest_id, part.sampling.id_type == "integer"
    codes, texts = part.sheet.labels(ID)

    def is_wrong(text: str) -> bool:
        if whole:
            return not number_key(text).removeprefix("-").isdecimal()
        return text in ABSENT or (most is not None and len(text) > most)

    wrong = np.array([is_wrong(text) for text in texts])[codes[part.at]]
    if wrong.any():
        limit = f" of at most {most} characters" if most else ""
        faults.add(
            "valid_vals",
            f"{ID} {quoted(part.id(int(wrong.argmax())))} cannot name a sample.",
            "Use whole numbers." if whole else f"Give each sample a name{limit}.",
            part.rows[wrong],
        )


def _check_one_task_each(faults: Faults, parts: list[Part]) -> None:
    """Check that no sample id is used in two model tasks.

    Samples that are named by columns such as `stochastic_run` are exempt. One such run gives every
    target, so its name recurs.
    """
    for number, part in enumerate(parts[1:], 1):
        codes = part.sheet.labels(ID)[0]
        earlier = np.concatenate([codes[other.at] for other in parts[:number]])
        shared = np.isin(codes[part.at], earlier)
        if shared.any() and not part.sheet.has_renamed_samples:
            faults.add(
                "spl_mt_unique",
                f"The sample id {quoted(part.id(int(shared.argmax())))} is in two model tasks.",
                "Give each model task's samples their own ids.",
                part.rows[shared],
            )


def _distinct_within(groups: np.ndarray, members: np.ndarray) -> np.ndarray:
    """For each group, how many distinct members it has."""
    firsts = first_rows(number_groups([groups, members], len(groups)))
    return np.bincount(groups[firsts])


def _fingerprints(groups: np.ndarray, members: np.ndarray) -> np.ndarray:
    """For each row, a code that is equal where the rows' groups have the same set of members."""
    firsts = first_rows(number_groups([groups, members], len(groups)))
    sums = np.zeros(groups.max() + 1, np.uint64)
    np.add.at(sums, groups[firsts], pd.util.hash_array(members[firsts].astype(np.int64) + 1))
    return pd.factorize(sums)[0][groups]


def _check_joint(faults: Faults, part: Part, compound: list[str]) -> bool:
    """Check that samples are joint over every task id outside `compound`; True if they are.

    A sample may cover more tasks than the hub asks for, but never fewer.
    """
    split = [
        key
        for key in part.keys
        if key not in compound
        and np.ptp(part.codes[key]) > 0
        and _distinct_within(part.ids, part.codes[key]).max() == 1
    ]
    if split:
        faults.add(
            "spl_compound_taskid_set",
            f"Each sample covers one {listed(split)} only, but must be a joint draw over all.",
            f"Use one {ID} for the rows of one draw, across every {listed(split)}.",
            part.rows,
        )
    return not split


def _check_overlap(faults: Faults, part: Part, units: np.ndarray, draws: np.ndarray) -> None:
    """Check that all the samples of a unit cover the same set of units, called their reach."""
    reach = _fingerprints(part.ids, units)
    if (_distinct_within(units, reach) == 1).all():
        return
    pairs = number_groups([units, reach], len(units))
    support = _distinct_within(pairs, draws)[pairs]
    leaders = pd.DataFrame({"unit": units, "reach": reach, "support": support})
    usual = leaders.sort_values("support", kind="stable").groupby("unit")["reach"].last()
    at = np.flatnonzero(np.isin(part.ids, part.ids[reach != usual.to_numpy()[units]]))

    def explain(i: int) -> tuple[str, str]:
        return (
            f"The sample {quoted(part.id(at[i]))} shares some of its tasks with other samples, "
            "but not all.",
            "Make samples cover either the same tasks or none in common.",
        )

    faults.add_each("spl_overlap", part.ids[at], part.rows[at], explain)


def _check_coverage(faults: Faults, part: Part, compound: list[str], draws: np.ndarray) -> None:
    joint = [key for key in part.keys if key not in compound]
    covers = _fingerprints(draws, part.group(joint))
    commonest = _distinct_within(covers, draws).argmax()
    at = np.flatnonzero(covers != commonest)
    shown = [key for key in part.named_by if key in compound]

    def explain(i: int) -> tuple[str, str]:
        unit = part.sheet.describe(shown, part.at[at[i]]) or "the target"
        return (
            f"The sample {quoted(part.id(at[i]))} of {unit} does not cover the same "
            f"{listed(joint)} as the others.",
            f"Give every sample a row for the same values of {listed(joint)}.",
        )

    faults.add_each("spl_non_compound_tid", draws[at], part.rows[at], explain)


def _check_number(
    faults: Faults, part: Part, compound: list[str], units: np.ndarray, draws: np.ndarray
) -> int | None:
    """Check the number of samples. Returns it if it is allowed and the same for every unit."""
    low, high = part.sampling.fewest, part.sampling.most or np.inf
    counts = _distinct_within(units, draws)
    wrong = (counts < low) | (counts > high)
    fix = f"Give {low} samples." if low == high else f"Give from {low} to {high} samples."
    if not wrong.any():
        usual = np.bincount(counts).argmax()
        wrong, fix = counts != usual, f"Give {usual} samples, as for the others."
    at = np.flatnonzero(wrong[units])
    shown = [key for key in part.named_by if key in compound]

    def explain(i: int) -> tuple[str, str]:
        unit = part.sheet.describe(shown, part.at[at[i]]) or "the target"
        return f"There are {counts[units[at[i]]]:,} samples of {unit}.", fix

    faults.add_each("spl_n", units[at], part.rows[at], explain)
    return None if wrong.any() else int(counts[0])


def _check_same_number(faults: Faults, counted: list[tuple[Part, int]]) -> None:
    """The hubverse asks for one number of samples in a file, whatever each model task allows."""
    for part, count in counted[1:]:
        first, usual = counted[0]
        if count != usual:
            faults.add(
                "spl_n",
                f"There are {count:,} samples of {listed(part.task.target_ids)}, but {usual:,} of "
                f"{listed(first.task.target_ids)}.",
                "Give the same number for every target in the file.",
                part.rows,
            )
