from hypothesis import given
from hypothesis import strategies as st

from tracksieve.comparison.timeline import Blur, Passage, lay_out

# Per passage: the gap before it in B, its length, its start in A and its tempo.
plans = st.lists(
    st.tuples(st.floats(0, 5), st.floats(3, 9), st.floats(0, 40), st.sampled_from([1, 0.8, 1.3])),
    min_size=1,
    max_size=5,
)


@given(plans, st.sampled_from([Blur(0.2, 0.2, 0.07), Blur(1.8, 0.25, 0.075), Blur(1.4, 1.4, 0.19)]))
def test_stretches_run_forwards_and_a_missing_side_is_one_moment(plan, blur):
    passages, time = [], 0.0
    for gap, length, a_start, tempo in plan:
        start, time = time + gap, time + gap + length
        passages.append(Passage(start, time, a_start - tempo * start, tempo))
    stretches, overhangs = lay_out(passages, (60, time + 4), blur)
    for each in stretches + overhangs:
        assert each.b_start <= each.b_end
        assert each.a_start <= each.a_end or each.kind == "jump"
        assert each.a_start == each.a_end or each.kind != "only_b"
        assert each.b_start == each.b_end or each.kind not in ("only_a", "jump")
