"""Files as people publish them open with their known counts."""

import numpy as np
import pytest
from file_reading import edge_file, tuples

from scoda_stream import ScodaError
from scoda_stream.edges.batch import EdgeBatch

CONTACTS = {"source": "2", "target": "3", "time": "1"}


@pytest.mark.parametrize(
    ("name", "options", "nodes", "rows", "detected"),
    [
        ("dblp/com-dblp.ungraph.txt.gz", {}, 317_080, 1_049_866, "gzip"),
        ("amazon/out.com-amazon.gz", {}, 334_863, 925_872, "KONECT"),
        ("football/football.edges", {}, 115, 613, "tab-separated list with no header"),
        ("email-eu-core/email-Eu-core.txt", {}, 1005, 25_571, "space-separated"),
        ("lastfm-asia/edges.csv", {}, 7624, 27_806, "source 'id_1', target 'id_2'"),
        ("primary-school/primaryschool.csv.gz", CONTACTS, 242, 125_773, "time in column 1"),
        ("collegemsg/CollegeMsg.txt.gz", {"time": "3"}, 1899, 59_835, "time in column 3"),
        ("dialects/CA-GrQc.txt", {}, 5242, 28_980, "tab-separated"),
        ("dialects/soc-wiki-Vote.mtx", {}, 889, 2914, "Matrix Market"),
        ("dialects/fb-pages-food.edges", {}, 620, 2102, "comma-separated list with no header"),
        ("dialects/asoiaf-book1-edges.csv", {"weight": "weight"}, 187, 684, "source 'Source'"),
        ("dialects/marsden-edges.csv", {"weight": "weight"}, 269, 2174, "weight 'Weight'"),
        ("dialects/example_graph.edgelist", {"weight": "weight"}, 4, 4, "NetworkX"),
        ("dialects/dolphins.net", {}, 62, 159, "Pajek"),
        ("dialects/roles.csv", {}, 6, 9, "target ':END_ID'"),
    ],
)
def test_counts(data, name, options, nodes, rows, detected):
    file = edge_file(data / name, **options)

    edges = EdgeBatch.concatenate(list(file))

    assert (len(np.unique(edges.ends.fingerprints())), len(edges)) == (nodes, rows)
    assert detected in file.description


@pytest.mark.parametrize(
    ("name", "way_out"),
    [("dialects/ufabc-graph.edgelist", "names hold spaces"), ("primary-school/primaryschool.csv.gz", "--source")],
)
def test_ambiguous_files_say_so(data, name, way_out):
    with pytest.raises(ScodaError, match=f"line 1: it is ambiguous.*{way_out}"):
        tuples(edge_file(data / name))
