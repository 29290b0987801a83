from tracksieve.stages.scan.matches import across_streams


def play(start, end, ref_start, score):
    return {
        "query_start": start,
        "query_end": end,
        "ref_start": ref_start,
        "tempo": 1,
        "score": score,
    }


def kept(by_stream):
    plays = across_streams({stream: {7: plays} for stream, plays in by_stream.items()})[7]
    return sorted((each["stream"], each["query_start"]) for each in plays)


def test_a_play_that_dubbed_streams_share_is_kept_from_the_clearest():
    assert kept({0: [play(0, 10, 5, 20)], 1: [play(1, 10, 6.2, 30)], 2: [play(0, 9, 5, 30)]}) == [
        (1, 1)
    ]


def test_streams_that_play_other_passages_or_at_other_times_keep_their_own():
    streams = {0: [play(0, 10, 5, 20)], 1: [play(0, 10, 50, 30)], 2: [play(20, 30, 25, 30)]}
    assert kept(streams) == [(0, 0), (1, 0), (2, 20)]
