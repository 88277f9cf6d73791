"""What hypothesis draws for tests of several packages."""

from hypothesis import strategies as st

LANDMARKS = [0, 2**32, 2**63, 2**64, 10**19, 10**20, 11 * 2**60, -(2**62), -(2**63)]
node_ids = st.one_of(
    st.builds(int.__add__, st.sampled_from(LANDMARKS), st.integers(-2, 2)),
    st.integers(),
    st.text("-+0123 .", min_size=1, max_size=4),
    st.text(min_size=1, max_size=40),
)
