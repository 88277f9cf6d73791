"""The kernel that writes profiles, against Python's JSON."""

import json
from dataclasses import asdict

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from scoda_stream.edges.batch import EdgeBatch
from scoda_stream.edges.ids import Ids
from scoda_stream.graph.profiles import measure_profiles
from scoda_stream.graph.state import GraphState
from scoda_stream.settings import Settings
from scoda_stream.store.profile_encoder import encode_measures
from scoda_stream.store.report_records import encode_profile

IDS = st.sampled_from([0, -7, 2**62, "a", 'b"', "c\\", "\n", "é,]", "x" * 300])


@given(st.lists(st.tuples(IDS, IDS, st.floats(1e-30, 1e30)), min_size=1))
def test_a_record_holds_what_the_profile_does(edges):
    state = GraphState(Settings(refine="fine", repeats="count"))
    ends = Ids.of([end for edge in edges for end in edge[:2]])
    state.apply(EdgeBatch(ends, {"weights": np.array([edge[2] for edge in edges], np.float32)}))
    state.settle()
    [block] = measure_profiles(state, np.flatnonzero(state.assignments.sizes).astype(np.int32))
    encoded = encode_measures(block)

    for profile, fields in zip(block.profiles(), encoded.fields(), strict=True):
        wanted = json.loads(json.dumps({**asdict(profile), "parent": "p", "born": 2, "snapshot": 4, "measured": 3}))
        record = json.loads(encode_profile(profile.size, fields, b"p", 2, 4, 3))
        assert {"community": profile.community, **record} == wanted
