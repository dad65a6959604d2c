"""What a hub's teams could know when each round closed."""

import datetime as dt
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache, cached_property

import numpy as np
import pandas as pd

from harness._backtest.replay import Replay
from harness._backtest.submitted import teams_by_horizon
from harness._base.errors import counted, listed
from harness._observations.observations import Signal

_DAY = dt.timedelta(days=1)
# A deadline more than this long after the round's date does not tell which data the teams had. The
# round's own date is then taken as the deadline.
LONGEST_GRACE = dt.timedelta(days=6)


@dataclass(frozen=True)
class Deadlines:
    replay: Replay
    _known_on: dict[dt.date, dt.date] = field(default_factory=dict, repr=False)

    def known_on(self, cutoff: dt.date) -> dt.date:
        """The last day whose releases the round could use."""
        if cutoff not in self._known_on:
            day = self._extension(cutoff) or self.deadline(cutoff)
            if not self._is_dated_by_publication:
                # A release that is dated by its last period only appears after that period ends. So
                # a release that is dated by the first forecast period is not known yet.
                day = min(day, self._end(cutoff, self.first_horizon) - _DAY)
            self._known_on[cutoff] = day
        return self._known_on[cutoff]

    def last_period(self, cutoff: dt.date) -> dt.date:
        """The end of the last period that is history, not forecast, in this round."""
        return self._end(cutoff, self.first_horizon - 1)

    @cached_property
    def horizons(self) -> tuple[int, ...]:
        """The horizons that the hub lists.

        A hub with no horizon column may list target dates far beyond what it means to ask for,
        so only the horizons that at least half of its teams forecast are kept.
        """
        replay, accepted = self.replay, self.replay.rules().horizons
        if replay.hub.layout.horizon or not replay.held_rounds:
            return accepted
        usual = self._usual_horizons()
        return tuple(horizon for horizon in accepted if horizon in usual) or accepted

    def _usual_horizons(self) -> list[int]:
        """The horizons that half of the teams forecast in the last round."""
        replay = self.replay
        teams = teams_by_horizon(replay.source, replay.rules(replay.held_rounds[-1]))
        return teams.index[teams >= teams.max() / 2].tolist()

    @cached_property
    def first_horizon(self) -> int:
        """The first horizon, 0 or later, whose period was usually unpublished at the deadline.

        Some hubs accept forecasts of periods that are already reported, and a replay skips those.
        If no releases show what was published, take the first horizon that half of the teams
        forecast.
        """
        replay = self.replay
        declared = [horizon for horizon in self.horizons if horizon >= 0] or self.horizons[-1:]
        first = declared[0]
        if self._is_dated_by_publication:
            rounds = replay.held_rounds or replay.declared_rounds
            seen = Counter(
                self._horizon_published(cutoff, self.deadline(cutoff)) for cutoff in rounds
            )
            usual = [horizon for horizon, _ in seen.most_common() if horizon is not None]
            first = usual[0] + 1 if usual else first
        elif replay.held_rounds:
            last_round = replay.held_rounds[-1]
            may_be_observed = self._end(last_round, first) < last_round
            if may_be_observed:
                first = min(self._usual_horizons(), default=first)
        return next((horizon for horizon in declared if horizon >= first), declared[0])

    def notes(self, cutoffs: Sequence[dt.date], days: Sequence[dt.date]) -> list[str]:
        """Return notes on the rounds whose data was published late.

        `days` has, for each of `cutoffs`, the last day whose releases the models saw.
        """
        if self._published is None:
            return []
        seen = dict(zip(cutoffs, days, strict=True))
        found = {cutoff: self._horizon_published(cutoff, day) for cutoff, day in seen.items()}
        published = {cutoff: horizon for cutoff, horizon in found.items() if horizon is not None}
        usual = min(self.first_horizon - 1, max(published.values(), default=0))
        notes, unit = [], self.replay.round_calendar.calendar.unit
        short_of_usual = {horizon for horizon in published.values() if horizon < usual}
        for last in sorted(short_of_usual, reverse=True):
            late = [
                self._with_release(cutoff, seen[cutoff])
                for cutoff, horizon in published.items()
                if horizon == last
            ]
            notes.append(
                f"The data for {_rounds(late)} came late, so replayed models saw "
                f"{counted(usual - last, unit)} less of it than usual. The hub's teams may have "
                "had newer data."
            )
        extended = [
            cutoff
            for cutoff, day in seen.items()
            if day > self.deadline(cutoff) and day == self.known_on(cutoff)
        ]
        if extended:
            notes.append(
                f"The data for {_rounds(extended)} came after the stated deadline. Replayed models "
                "saw it all the same, because the hub's own baseline was made from it."
            )
        return notes

    def _with_release(self, cutoff: dt.date, day: dt.date) -> str:
        later = next((release for release in self._release_days if release > day), None)
        return f"{cutoff} (next release {later})" if later else str(cutoff)

    def deadline(self, cutoff: dt.date) -> dt.date:
        """The round's last day for submissions: as the hub states it, or else an estimate."""
        deadline = self.replay.rules(cutoff).deadline
        if deadline is None:
            # If the round's date is the last day of a period that it forecasts, assume that the
            # round closed before that period ended.
            forecasts_own_period = self._end(cutoff, 0) == cutoff and self._has(0)
            return cutoff - 2 * _DAY if forecasts_own_period else cutoff
        return deadline if deadline - cutoff <= LONGEST_GRACE else cutoff

    def _extension(self, cutoff: dt.date) -> dt.date | None:
        """Return the day of a late release that the hub evidently waited for, or None.

        Hubs extend deadlines without recording it. But a hub's baseline repeats the last value that
        it saw, so its medians show whether it used a release from between the deadline and the
        round's date.
        """
        replay, deadline = self.replay, self.deadline(cutoff)
        if not (self._is_dated_by_publication and replay.baseline and cutoff in replay.held_rounds):
            return None
        later = [day for day in self._release_days if deadline < day < cutoff]
        if not later:
            return None
        horizons = replay.rules().horizons
        given = replay.forecasts(cutoff, horizons, (0.5,), (replay.baseline,)).get(replay.baseline)
        if given is None:
            return None
        names = list(given.locations)
        medians = pd.DataFrame(given.values[:, :, 0]).ffill(axis=1).iloc[:, -1]

        @cache
        def repeated(day: dt.date) -> int:
            """In how many locations the baseline's median is the last value known on `day`."""
            known = self._signal.known_on(day).loc[: pd.Timestamp(self.last_period(cutoff))]
            last = known.ffill().reindex(columns=names).to_numpy()[-1:]
            return int(np.isclose(last, medians.to_numpy()).sum())

        best = max([deadline, *later], key=repeated)
        return best if best > deadline and repeated(best) > len(medians) / 2 else None

    def _horizon_published(self, cutoff: dt.date, day: dt.date) -> int | None:
        """The horizon of the last period that had been published by `day`."""
        assert self._published is not None
        last = self._published.loc[: pd.Timestamp(day)]
        calendar = self.replay.round_calendar.calendar
        if last.empty:
            return None
        ended = min(last.iloc[-1].date(), calendar.end(day + _DAY, -1))
        return self.replay.round_calendar.horizon(cutoff, ended)

    @cached_property
    def _published(self) -> pd.Series | None:
        """For each release, the last period published by then."""
        reports = self._signal.reports
        if reports is None:
            return None
        given = reports["value"].notna().to_numpy()
        as_of, dates = (reports[name].to_numpy()[given] for name in ("as_of", "date"))
        is_last_of_release = np.ones(len(as_of), bool)
        is_last_of_release[:-1] = as_of[1:] != as_of[:-1]
        latest_dates = np.maximum.accumulate(dates)
        return pd.Series(latest_dates[is_last_of_release], as_of[is_last_of_release])

    @cached_property
    def _is_dated_by_publication(self) -> bool:
        """Whether releases are dated by the day they appeared, and not by their last period."""
        published = self._published
        if published is None:
            return False
        is_daily = self.replay.round_calendar.calendar.period == "daily"
        has_its_periods_date = published.index == published.to_numpy()
        return is_daily or has_its_periods_date.sum() < len(published) / 2

    @cached_property
    def _release_days(self) -> list[dt.date]:
        return list(self._signal.release_dates.date)

    @property
    def _signal(self) -> Signal:
        return self.replay.observations.signals[self.replay.target]

    def _has(self, horizon: int) -> bool:
        return horizon in self.replay.rules().horizons

    def _end(self, cutoff: dt.date, horizon: int) -> dt.date:
        return self.replay.round_calendar.period_ends(cutoff, horizon).item()


def _rounds(cutoffs: Sequence[object]) -> str:
    noun = "rounds" if len(cutoffs) > 1 else "round"
    return f"{noun} {listed(cutoffs, 12)}"
