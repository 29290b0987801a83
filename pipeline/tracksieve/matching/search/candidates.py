"""Choose the seeds that are worth a reference: strong ones, and weak ones that line up."""

import math

import numpy as np
from numpy.typing import NDArray

from tracksieve.fingerprint.method import Query
from tracksieve.matching.kernels.jit import inner, kernel, leaf, signed
from tracksieve.matching.search.probes import NATS_PER_AGREEMENT
from tracksieve.matching.search.ranking import best_of_groups, quick_order
from tracksieve.matching.search.seeds import Seeds
from tracksieve.matching.search.settings import SMALL_CATALOGUE, Search

# Support is in nats: chance reaches a support of s about exp(-s) times as often as it gives a seed.
PARTNER_NATS = 4.0  # for a second seed on the same line, in a small catalogue
ODD_TEMPO_NATS = 3.5  # a tempo that is neither 1 nor the pitch is one of many
SURE_SUPPORT = 60  # verified however many other recordings have as much

PARTNER_SECONDS = 8.0
MOST_PARTNERS = 48  # on each side; a line with more is in no doubt
APART_SECONDS = 0.4  # closer seeds share their audio, and count for less
SLACK_FRAMES = 3.0  # how far from its line a seed may lie
TEMPO_STEP = 0.01
PEAK_PITCH_STEPS = 2  # a peak tells its hypothesis less exactly than a word does
LIKELY_TEMPO = 0.0125  # this near its pitch, a tempo is a plain change of speed
STRETCH_SECONDS = 10.0  # long shots are rationed by stretches of query this long
PLACES_PER_FRAME = 4  # in a track that repeats itself
_STRETCHES_AT_ONCE = 60  # bounds the memory for a file of many hours


def choose(seeds: Seeds, query: Query, search: Search) -> Seeds:
    """The seeds to verify, with their support, sorted by recording and then by query frame."""
    span, margin = (
        _STRETCHES_AT_ONCE * search.frames(STRETCH_SECONDS),
        search.frames(PARTNER_SECONDS),
    )
    frames, parts = np.ascontiguousarray(seeds["query_frame"]), [seeds[:0]]
    for start in range(0, len(query), span):
        first = max(start - margin, 0)
        rows = np.flatnonzero((frames >= first) & (frames < start + span + margin))
        places = seeds["recording"].take(rows) * np.int64(span + 2 * margin) + frames[rows] - first
        near = seeds.take(rows.take(quick_order(places)))
        best_at = np.full(near["ref_frame"].max(initial=0) + 1, -1, np.int32)
        kept = np.empty_like(near)
        near = kept[: _thin(near, search.frames(APART_SECONDS), best_at, kept)]
        near["support"] = support(near, search)
        inside = near["query_frame"] // span == start // span
        parts.append(
            _ration(near.compress(inside & (near["support"] >= search.least_support)), search)
        )
    chosen = np.concatenate(parts)
    return chosen[np.argsort(chosen["recording"], kind="stable")]


def _ration(seeds: Seeds, search: Search) -> Seeds:
    """In each stretch, the seeds of every sure recording and of the best few others."""
    stretch = seeds["query_frame"] // search.frames(STRETCH_SECONDS)
    pair = seeds["recording"].astype(np.uint64) << np.uint64(32) | stretch
    leaders = best_of_groups((pair,), (-seeds["support"],), 1)
    sure = seeds["support"][leaders] >= SURE_SUPPORT
    doubtful = leaders[~sure]
    lucky = best_of_groups((stretch[doubtful],), (-seeds["support"][doubtful],), search.long_shots)
    chosen: Seeds = seeds[np.isin(pair, pair[np.concatenate([leaders[sure], doubtful[lucky]])])]
    return chosen


def support(seeds: Seeds, search: Search) -> NDArray[np.float64]:
    """For each seed, the evidence on the best line through it. Seeds are sorted as by `choose`."""
    least = np.array(search.seed_agreement)[seeds["hypothesis"]]
    nats = (seeds["agreement"] / 1000 - least) * NATS_PER_AGREEMENT
    step = search.tuning.query_step
    places = np.stack(
        [seeds["recording"], seeds["query_frame"] * step, seeds["ref_frame"], seeds["hypothesis"]],
        axis=1,
        dtype=np.int64,
    )
    # The larger the catalogue, the less likely two chance seeds are to share a line.
    partner = PARTNER_NATS + math.log(max(search.postings / SMALL_CATALOGUE, 1))
    return _line_support(
        places,
        nats,
        partner,
        search.likely_tempos,
        (float(search.tempo[0]), float(search.tempo[1])),
        search.frame_seconds,
        SLACK_FRAMES * step / 4 if step > 1 else 1.0,
        PEAK_PITCH_STEPS if search.sweeps else 1,
    )


@leaf
def _thin(near: Seeds, moment_frames: int, best_at: NDArray[np.int32], kept: Seeds) -> int:
    """Keep one seed for a posting that neighbouring probes met, and a few for each query frame.

    The seeds are in order of recording and query frame, and stay so. `best_at` starts as -1 for
    each frame of a reference. Returns how many are kept.
    """
    start = count = 0
    while start < len(near):
        end, moment = start, _moment(near[start], moment_frames)
        while end < len(near) and _moment(near[end], moment_frames) == moment:
            rival = best_at[near[end]["ref_frame"]]
            if rival < start or _rank(near[end]) < _rank(near[rival]):
                best_at[near[end]["ref_frame"]] = end
            end += 1
        first = count  # of those kept for the present frame
        for row in range(start, end):
            seed = near[row]
            if best_at[seed["ref_frame"]] != row:
                continue
            if count > first and kept[first]["query_frame"] != seed["query_frame"]:
                first = count
            at = count
            while at > first and _place(seed) < _place(kept[at - 1]):
                kept[at] = kept[at - 1]
                at -= 1
            kept[at] = seed
            count = min(count + 1, first + PLACES_PER_FRAME)
        start = end
    return count


@inner
def _moment(seed: np.void, frames: int) -> int:
    return signed(seed["recording"]) << 32 | signed(seed["query_frame"] // np.uint32(frames))


@inner
def _rank(seed: np.void) -> int:
    """Sorts the best first among the seeds of one posting."""
    place = signed(seed["query_frame"]) << 16 | signed(seed["hypothesis"])
    return -signed(seed["agreement"]) << 48 | place


@inner
def _place(seed: np.void) -> int:
    """Sorts the best first among the seeds of one query frame."""
    return -signed(seed["agreement"]) << 32 | signed(seed["ref_frame"])


@kernel
def _line_support(
    places: NDArray[np.int64],  # rows of recording, query and reference frame, hypothesis
    nats: NDArray[np.float64],
    partner_nats: float,
    likely_tempos: NDArray[np.float64],
    tempos: tuple[float, float],
    frame_seconds: float,
    slack: float,
    alike: int,  # hypotheses this near may be of one play
) -> NDArray[np.float64]:
    bins = int((tempos[1] - tempos[0]) / TEMPO_STEP) + 2
    steps = np.empty(bins + 1)  # each partner votes for a range of tempos; these are the edges
    result = nats.copy()
    for seed in range(len(places)):
        voted = False
        for direction in (-1, 1):
            other = seed + direction
            while 0 <= other < len(places) and abs(other - seed) <= MOST_PARTNERS:
                run = (places[other, 1] - places[seed, 1]) * direction
                rise = (places[other, 2] - places[seed, 2]) * direction
                if places[other, 0] != places[seed, 0] or run * frame_seconds > PARTNER_SECONDS:
                    break
                if run > 0 and rise > 0 and abs(places[other, 3] - places[seed, 3]) <= alike:
                    low = max(int(((rise - slack) / run - tempos[0]) / TEMPO_STEP + 0.5), 0)
                    high = min(int(((rise + slack) / run - tempos[0]) / TEMPO_STEP + 1.5), bins)
                    if low < high:
                        if not voted:
                            steps[:] = 0
                        voted = True
                        share = min(run * frame_seconds / APART_SECONDS, 1.0)
                        steps[low] += share * (nats[other] + partner_nats)
                        steps[high] -= share * (nats[other] + partner_nats)
                other += direction
        votes = 0.0
        for step in range(bins if voted else 0):
            votes += steps[step]
            tempo = tempos[0] + step * TEMPO_STEP
            likely = abs(tempo - likely_tempos[places[seed, 3]]) < LIKELY_TEMPO
            penalty = 0.0 if likely or abs(tempo - 1) < TEMPO_STEP / 2 else ODD_TEMPO_NATS
            result[seed] = max(result[seed], nats[seed] + votes - penalty)
    return result
